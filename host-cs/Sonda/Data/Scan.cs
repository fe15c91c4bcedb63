namespace Sonda;

/// <summary>What a source says of a value. Only a good one is used.</summary>
internal enum Quality
{
    Good,

    /// <summary>The cell is empty, or the value is null.</summary>
    Empty,

    /// <summary>
    /// A word stands in place of the value, such as Bad, #N/A or NaN, or a text that data.missing lists.
    /// </summary>
    StatusText,

    /// <summary>A quality column or field marks the value as bad.</summary>
    Bad,
}

/// <summary>One signal's value, as it was decoded and before any cleaning.</summary>
/// <param name="Signal">Its position among the signals that were asked for.</param>
/// <param name="Value">In the source's units. It means nothing unless the quality is good.</param>
/// <param name="Quality">What the source says of it.</param>
internal readonly record struct Sample(int Signal, double Value, Quality Quality = Quality.Good);

/// <summary>Where data came from: a line of a file or a pipe, or else a topic, which has the line 0.</summary>
internal readonly record struct Place(string Source, long Line = 0)
{
    public override string ToString() => Line > 0 ? $"{Source}:{Line}" : Source;
}

/// <summary>
/// Samples that share a time and a place: a line of a table, or part of a message. Every source gives these.
/// </summary>
internal sealed class Scan
{
    /// <summary>In the source's terms: see <see cref="Clock"/>.</summary>
    public double Time { get; set; }

    /// <summary>When the samples became known, in the same terms; NaN if at once.</summary>
    public double Reported { get; set; } = double.NaN;

    /// <summary>In a file: the number of its batch. Scans are put in order of this first, and then of time.</summary>
    public int Batch { get; set; }

    /// <summary>In a feed: the batch that it names, if it names one.</summary>
    public string? BatchName { get; set; }

    public Place Place { get; set; }

    public List<Sample> Samples { get; } = [];

    /// <summary>
    /// Whether it is a row of a wide table or a JSON row, as against a tag of a long table or a gateway.
    /// </summary>
    public bool IsWholeRow { get; set; }

    public Scan Copy()
    {
        var copy = new Scan
        {
            Time = Time,
            Reported = Reported,
            Place = Place,
            IsWholeRow = IsWholeRow,
        };
        copy.Samples.AddRange(Samples);
        return copy;
    }
}

/// <summary>Gives scans one after another. It may use one object for all of them.</summary>
internal abstract class ScanReader : IDisposable
{
    public Scan Current { get; protected set; } = new();

    public abstract bool Read();

    public abstract void Dispose();
}
