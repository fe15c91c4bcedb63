namespace Sonda;

/// <summary>A stream of timed values. Each stage of reading wraps the one before, and reuses its one array.</summary>
internal abstract class Samples(int width) : IDisposable
{
    /// <summary>In the file's terms: see <see cref="Clock"/>.</summary>
    public double Time { get; protected set; }

    public long Line { get; protected set; }

    /// <summary>NaN where missing.</summary>
    public double[] Values { get; } = new double[width];

    public abstract bool Read();

    public abstract void Dispose();
}

/// <summary>Why one signal's values are missing or changed.</summary>
internal sealed class SignalCounts(string name)
{
    public string Name => name;

    public long Values { get; set; }

    public long Empty { get; set; }

    public long StatusText { get; set; }

    public string? FirstStatus { get; set; }

    public long Sentinels { get; set; }

    public long BadQuality { get; set; }

    public long OutOfRange { get; set; }

    public long Clamped { get; set; }

    public long Frozen { get; set; }
}

/// <summary>The second pass: the file's rows as numbers, in the file's order. A long row gives (slot, value).</summary>
internal sealed class TableSamples : Samples
{
    private readonly CellRows _rows;
    private readonly Survey _survey;
    private readonly TimeReading _time;
    private readonly (int Column, char Mark, bool IsSwitch, string? Unit, QualityColumn? Quality)[] _cells;
    private readonly int[] _slotOfTag;
    private readonly SignalCounts[] _counts;
    private readonly DataOptions _options;

    public TableSamples(TableSource source, Survey survey, DataOptions options, Signal[] signals, SignalCounts[] counts)
        : base(survey.Long is null ? signals.Length : 2)
    {
        _cells =
        [
            .. signals.Select(signal =>
                (signal.Column, survey.Marks.Of(signal), signal.IsSwitch, signal.Unit, signal.Quality)
            ),
        ];
        Dictionary<Signal, int> slots = signals.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
        _slotOfTag = [.. survey.Signals.Select(signal => slots.GetValueOrDefault(signal, -1))];
        (_survey, _time, _counts, _options, _rows) = (
            survey,
            survey.Clock.Reading.Again(),
            counts,
            options,
            source.Rows()
        );
    }

    public override bool Read()
    {
        while (Line < _survey.LastLine && _rows.Read())
        {
            Line = _rows.Line;
            if (
                _survey.IsData(_rows, out StampText stamp)
                && (_survey.Long is { } layout ? ReadLong(layout, stamp) : ReadWide(stamp))
            )
            {
                return true;
            }
        }

        return false;
    }

    public override void Dispose() => _rows.Dispose();

    private bool ReadWide(in StampText stamp)
    {
        Time = _time.Read(_rows, stamp, 0);
        for (int slot = 0; slot < Values.Length; slot++)
        {
            Values[slot] = ValueOf(slot);
        }

        return true;
    }

    private bool ReadLong(LongLayout layout, in StampText stamp)
    {
        int tag = _survey.TagOf(_rows, layout);
        int slot = _slotOfTag.ElementAtOrDefault(tag);
        Time = _time.Read(_rows, stamp, tag);
        (Values[0], Values[1]) = (slot, slot >= 0 ? ValueOf(slot) : double.NaN);
        return true;
    }

    private double ValueOf(int slot)
    {
        (int column, char mark, bool isSwitch, string? unit, QualityColumn? quality) = _cells[slot];
        SignalCounts counts = _counts[slot];
        if (quality?.IsGood(_rows) == false)
        {
            counts.BadQuality++;
            return double.NaN;
        }

        ReadOnlySpan<char> cell = _rows[column];
        cell = unit is not null && NumberText.UnitOf(cell).SequenceEqual(unit) ? cell[..^unit.Length].TrimEnd() : cell;
        bool isListed = _options.IsListedMissing(cell);
        if (
            (!isListed && NumberText.TryParse(cell, mark, out double value))
            || (isSwitch && !double.IsNaN(value = NumberText.SwitchValue(cell)))
        )
        {
            bool isSentinel = _options.MissingNumbers.Length > 0 && _options.MissingNumbers.AsSpan().Contains(value);
            counts.Sentinels += isSentinel ? 1 : 0;
            return isSentinel ? double.NaN : value;
        }

        if (cell.IsEmpty)
        {
            counts.Empty++;
        }
        else if (isListed || NumberText.Classify(cell) is CellKind.Status or CellKind.Words or CellKind.Switch)
        {
            counts.StatusText++;
            counts.FirstStatus ??= cell.ToString();
        }
        else
        {
            throw _rows.Refusal(
                $"{Wording.Quote(cell)} in {Wording.Quote(counts.Name)} is not a number with the decimal mark '{mark}'. Correct it, or list it in data.missing."
            );
        }

        return double.NaN;
    }
}
