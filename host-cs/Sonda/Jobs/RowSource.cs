namespace Sonda;

/// <summary>A record's rows in the model's terms, one after another. It may use one object for all of them.</summary>
internal abstract class RowSource
{
    public abstract Clock Clock { get; }

    public abstract ModelRow Current { get; }

    /// <summary>How much has been read, from 0 to 1.</summary>
    public abstract double Done { get; }

    /// <summary>Whether some rows revise earlier ones, as data.reported makes them do.</summary>
    public abstract bool HasRevisions { get; }

    public abstract bool Read();
}

/// <summary>
/// Rows in memory, for work that passes over them more than once. Each pass takes an object of its own.
/// </summary>
internal sealed class StoredRows(IReadOnlyList<ModelRow> rows, Clock clock) : RowSource
{
    private int _position = -1;

    public IReadOnlyList<ModelRow> Rows => rows;

    public override Clock Clock => clock;

    public override ModelRow Current => rows[_position];

    public override double Done => (_position + 1.0) / rows.Count;

    public override bool HasRevisions { get; } = rows.Any(row => row.Revised is not null);

    /// <summary>Reads a source to its end.</summary>
    public static StoredRows From(RowSource source, CancellationToken cancellation)
    {
        List<ModelRow> rows = [];
        while (source.Read())
        {
            cancellation.ThrowIfCancellationRequested();
            rows.Add(source.Current.Copy());
        }

        return new(rows, source.Clock);
    }

    /// <summary>The same rows, from the first.</summary>
    public StoredRows Again() => new(rows, clock);

    public override bool Read()
    {
        _position = Math.Min(_position + 1, rows.Count);
        return _position < rows.Count;
    }
}
