namespace Sonda;

/// <summary>The second pass over a plant file: its lines as scans, in the file's order.</summary>
internal sealed class TableScans : ScanReader
{
    private readonly CellRows _rows;
    private readonly Survey _survey;
    private readonly DataOptions _options;
    private readonly TimeReading _time;
    private readonly ReportedColumn? _reported;
    private readonly WantedSignal?[] _wanted;

    /// <summary>For each tag of a long layout; null where it is not wanted.</summary>
    private readonly WantedSignal?[] _wantedByTag;
    private readonly string?[] _firstStatusTexts;
    private readonly bool _isFeed;
    private int? _batch;
    private long _rowsRead;

    /// <param name="file">The surveyed file.</param>
    /// <param name="signals">The signals to give; null for those that this file does not have.</param>
    /// <param name="firstStatusTexts">Takes the first status text of each signal.</param>
    public TableScans(TableFile file, Signal?[] signals, string?[] firstStatusTexts)
    {
        _survey = file.Survey;
        _options = file.Options;
        _time = _survey.Clock.Reading.Again();
        _reported = file.ReportedColumn is { } column ? new ReportedColumn(column, _survey, _options) : null;
        _firstStatusTexts = firstStatusTexts;
        Dictionary<int, int?> qualifiers = [];
        int? QualifierOf(int column) =>
            qualifiers.TryGetValue(column, out int? known)
                ? known
                : qualifiers[column] = QualifierColumn.Of(_survey.Shape, column);

        Dictionary<Signal, WantedSignal> wanted = [];
        foreach ((int slot, Signal? signal) in signals.Index())
        {
            if (signal is not null)
            {
                wanted[signal] = new(
                    slot,
                    signal,
                    _survey.Marks.Of(signal),
                    signal.IsSwitch,
                    signal.HasUnitsInCells,
                    QualifierOf(signal.Column)
                );
            }
        }

        _wanted = [.. wanted.Values];
        _wantedByTag = [.. _survey.Signals.Select(wanted.GetValueOrDefault)];
        _rows = file.Source.Rows();
        _isFeed = file.Source.IsFeed && wanted.Count > 0;
        Current.IsWholeRow = _survey.Long is null;
    }

    /// <summary>The number to give each of the file's batches; null to give all of them 0.</summary>
    public int[]? BatchNumbers { get; init; }

    public override bool Read()
    {
        // What a logger has added since the survey is not read.
        while (_rowsRead < _survey.Rows && _rows.Read())
        {
            if (!_survey.IsData(_rows, out StampText stamp))
            {
                continue;
            }

            _rowsRead++;
            Decode(stamp);
            if (Current.Samples.Count > 0 || !_isFeed)
            {
                return true;
            }
        }

        return false;
    }

    public override void Dispose() => _rows.Dispose();

    private void Decode(in StampText stamp)
    {
        _batch = _survey.Batches?.Read(_rows, _batch);
        int series = _survey.Long is { } layout ? _survey.TagOf(_rows, layout) : _batch ?? 0;
        Current.Batch = BatchNumbers?[_batch ?? 0] ?? 0;
        Current.Place = new(_rows.Name, _rows.Line);
        Current.Time = _time.Read(_rows, stamp, series);
        Current.Reported = _reported?.Read(_rows) ?? double.NaN;
        Current.Samples.Clear();
        int width = _survey.Long?.Values.Length ?? 0;
        bool isKnown = (series + 1) * width <= _wantedByTag.Length;
        ReadOnlySpan<WantedSignal?> ofRow = Current.IsWholeRow
            ? _wanted
            : _wantedByTag.AsSpan(isKnown ? series * width : 0, isKnown ? width : 0);
        foreach (WantedSignal? wanted in ofRow)
        {
            if (wanted is not null)
            {
                Current.Samples.Add(SampleOf(wanted));
            }
        }
    }

    private Sample SampleOf(WantedSignal wanted)
    {
        if (wanted.Signal.Quality?.IsGood(_rows) == false)
        {
            return new(wanted.Slot, double.NaN, Quality.Bad);
        }

        ReadOnlySpan<char> cell = _rows[wanted.Signal.Column];
        bool isListedMissing = _options.IsListedMissing(cell);
        if (!isListedMissing && NumberOf(wanted, cell) is { } number)
        {
            return new(wanted.Slot, number);
        }

        double switchValue = wanted.IsSwitch ? NumberText.SwitchValue(cell) : double.NaN;
        return double.IsNaN(switchValue) ? Missing(wanted, cell, isListedMissing) : new(wanted.Slot, switchValue);
    }

    /// <summary>Null unless the cell is a number, or a limit such as "&lt;1".</summary>
    private double? NumberOf(WantedSignal wanted, ReadOnlySpan<char> cell)
    {
        int side = 0;
        cell = cell is [>= '0' and <= '9', ..] ? cell : NumberText.WithoutLimitSign(cell, out side);
        side = side == 0 && wanted.Qualifier is { } column ? QualifierColumn.SideOf(_rows[column]) : side;
        ReadOnlySpan<char> unit = TakeUnit(wanted, ref cell);
        if (!NumberText.TryParse(cell, wanted.Mark, out double number))
        {
            return null;
        }

        number = unit.IsEmpty ? number : wanted.Signal.Units.Convert(number, unit);
        return side == 0 ? number : Censored.Beyond(side, number);
    }

    /// <summary>A value's unit, which is taken off the cell if it stands there; empty if it has none.</summary>
    private ReadOnlySpan<char> TakeUnit(WantedSignal wanted, scoped ref ReadOnlySpan<char> cell)
    {
        if (!wanted.HasUnitsInCells)
        {
            return wanted.Signal.UnitColumn is { } column ? _rows[column] : default;
        }

        ReadOnlySpan<char> unit = NumberText.UnitOf(cell);
        cell = wanted.Signal.Units.Has(unit) ? cell[..^unit.Length].TrimEnd() : cell;
        return unit;
    }

    private Sample Missing(WantedSignal wanted, ReadOnlySpan<char> cell, bool isListedMissing)
    {
        if (cell.IsEmpty)
        {
            return new(wanted.Slot, double.NaN, Quality.Empty);
        }

        if (isListedMissing || NumberText.Classify(cell) is CellKind.Status or CellKind.Words or CellKind.Switch)
        {
            _firstStatusTexts[wanted.Slot] ??= cell.ToString();
            return new(wanted.Slot, double.NaN, Quality.StatusText);
        }

        bool hasOtherMark = _options.Decimal is not null && NumberText.IsNumber(NumberText.Classify(cell));
        string cure = hasOtherMark ? "Check data.decimal" : "Correct it";
        throw _rows.Refusal(
            $"{Wording.Quote(cell)} in {Wording.Quote(wanted.Signal.Name)} is not a number with the decimal mark "
                + $"'{wanted.Mark}'. {cure}, or list it in data.missing."
        );
    }

    /// <summary>A signal, with what the survey settled about its cells.</summary>
    private sealed record WantedSignal(
        int Slot,
        Signal Signal,
        char Mark,
        bool IsSwitch,
        bool HasUnitsInCells,
        int? Qualifier
    );
}
