namespace Sonda;

/// <summary>One reading of a record: its files' scans, merged by time and made into rows.</summary>
internal sealed class RecordRows : IDisposable
{
    /// <summary>More than this is a slip in the interval, and would take hours.</summary>
    private const double MostGridPoints = 2e8;

    /// <summary>So many conflicts, on such a share of the times, are no accident: the stamps are too coarse.</summary>
    private const double FewConflicts = 10,
        ShareOfConflicts = 0.2;

    private readonly PlantRecord _record;
    private readonly RowRules _rules;
    private readonly RowBuilder _builder;
    private readonly MergedScans _scans;
    private readonly string?[] _firstStatusTexts;
    private readonly double _firstTime;
    private readonly double _lastTime;
    private bool _hasEnded;
    private int? _nextBatch;

    public RecordRows(PlantRecord record, RecordSignal[] signals, RowRules rules)
    {
        _firstTime = record.FirstTime;
        _lastTime = record.LastTime;
        if ((_lastTime - _firstTime) / rules.Grid?.Interval > MostGridPoints)
        {
            throw new InputException(
                $"{record.Name}: data.resample would make over {MostGridPoints / 1e6} million rows. "
                    + "Give a longer interval."
            );
        }

        _record = record;
        _rules = rules;
        _builder = new(rules);
        _firstStatusTexts = new string?[signals.Length];
        Signal?[] InFile(int file) => Array.ConvertAll(signals, signal => signal.InFiles[file]);
        ScanReader ScansOf(TableFile file, int index) =>
            file.Read(InFile(index), _firstStatusTexts, record.Batches?.NumbersIn(index));
        _scans = new([.. record.Files.Select(ScansOf)]);
    }

    public DataRow Current => _builder.Current;

    /// <inheritdoc cref="RowBuilder.SettledTime"/>
    public double SettledTime => _builder.SettledTime;

    /// <summary>The last time to give, in the files' terms.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    /// <summary>The signals in which a censored value is refused, since no sensor reads them.</summary>
    public int[] ExactSignals { get; init; } = [];

    /// <summary>The position of the current row's batch in the record; -1 if that has no batches.</summary>
    public int Batch { get; private set; } = -1;

    /// <summary>How much has been read, from 0 to 1.</summary>
    public double Done
    {
        get
        {
            double span = Math.Min(Until, _lastTime) - _firstTime + double.Epsilon;
            double share = Math.Clamp((Current.Time - _firstTime) / span, 0, 1);
            return _record.Batches is { HaveOwnClocks: true } batches ? (Batch + share) / batches.Names.Count : share;
        }
    }

    /// <summary>Batches with clocks of their own each end at <see cref="Until"/>.</summary>
    public bool Read()
    {
        while (ReadAny())
        {
            if (Current.Time <= Until || _record.Batches is not { HaveOwnClocks: true })
            {
                return Current.Time <= Until;
            }
        }

        return false;
    }

    /// <summary>How the files were understood, with the counts so far.</summary>
    public DataSummary Summary() => new(_record, _builder, _firstStatusTexts);

    public void Dispose() => _scans.Dispose();

    private bool ReadAny()
    {
        while (!_builder.Read())
        {
            if (_hasEnded)
            {
                CheckConflicts();
                return false;
            }

            TakeScan();
        }

        RefuseCensored();
        return true;
    }

    private void RefuseCensored()
    {
        foreach (int signal in ExactSignals)
        {
            double value = Current.Values[signal];
            if (Censored.SideOf(value) != 0 && Current.Time <= Until)
            {
                throw new InputException(
                    $"{Current.Place}: '{Censored.Show(value)}' in {Wording.Quote(_rules.Signals[signal])} is a limit, "
                        + "which only a sensor's reading may be. Correct it, or list it in data.missing."
                );
            }
        }
    }

    /// <summary>The first scan of a batch waits until the rows of the batch before have been read.</summary>
    private void TakeScan()
    {
        if (_nextBatch is { } next)
        {
            (Batch, _nextBatch) = (next, null);
            _builder.StartBatch();
            _builder.Add(_scans.Current);
            return;
        }

        _hasEnded = !_scans.Read();
        int batch = _hasEnded ? Batch : _record.Batches?.Of(_scans.Current) ?? Batch;
        if (_hasEnded || batch != Batch)
        {
            _nextBatch = _hasEnded ? null : batch;
            _builder.Close();
        }
        else
        {
            _builder.Add(_scans.Current);
        }
    }

    private void CheckConflicts()
    {
        Merger merger = _builder.Merger;
        if (
            _rules.Repeats is null
            && merger.ConflictingScans > FewConflicts
            && merger.Conflicts > ShareOfConflicts * _builder.Times
        )
        {
            throw new InputException(
                $"{merger.FirstConflict}: {Wording.Count(merger.Conflicts, "time")} of {_builder.Times} have several "
                    + $"different values{CauseOfConflicts()}"
            );
        }
    }

    private string CauseOfConflicts()
    {
        const string Repeats = "set data.repeats to \"mean\", \"first\", \"last\" or \"keep\".";
        if (
            _record
                .Files.Select(file => file.Survey.Stacking)
                .FirstOrDefault(stacking => stacking.Doubtful is not null) is
            { } stacked
        )
        {
            return $", under different values of {Wording.Quote(stacked.Doubtful)}. If those are signals of their own, "
                + $"set {stacked.SettingWithDoubtful}. Otherwise {Repeats}";
        }

        if (_record.HasSections)
        {
            return ", as if the file's tables gave one name to different signals or runs. Choose one with data.table.";
        }

        string overlap = _record.Files.Count > 1 ? ", or as if the files gave one name to different signals" : "";
        return $", as if the stamps had lost their seconds or hours{overlap}. Export them in full, or {Repeats}";
    }
}
