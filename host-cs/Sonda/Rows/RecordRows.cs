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
        _scans = new([.. record.Files.Select((file, index) => file.Read(InFile(index), _firstStatusTexts))]);
    }

    public DataRow Current => _builder.Current;

    /// <inheritdoc cref="RowBuilder.SettledTime"/>
    public double SettledTime => _builder.SettledTime;

    /// <summary>The last time to give, in the files' terms.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    /// <summary>How much has been read, from 0 to 1.</summary>
    public double Done =>
        Math.Clamp((Current.Time - _firstTime) / (Math.Min(Until, _lastTime) - _firstTime + double.Epsilon), 0, 1);

    public bool Read()
    {
        while (!_builder.Read())
        {
            if (_hasEnded)
            {
                CheckConflicts();
                return false;
            }

            _hasEnded = !_scans.Read();
            if (_hasEnded)
            {
                _builder.Close();
            }
            else
            {
                _builder.Add(_scans.Current);
            }
        }

        return Current.Time <= Until;
    }

    /// <summary>How the files were understood, with the counts so far.</summary>
    public DataSummary Summary() => new(_record, _builder, _firstStatusTexts);

    public void Dispose() => _scans.Dispose();

    private void CheckConflicts()
    {
        Merger merger = _builder.Merger;
        if (
            _rules.Repeats is null
            && merger.ConflictingScans > FewConflicts
            && merger.Conflicts > ShareOfConflicts * _builder.Times
        )
        {
            string overlap = _record.Files.Count > 1 ? ", or as if the files gave one name to different signals" : "";
            throw new InputException(
                $"{merger.FirstConflict}: {Wording.Count(merger.Conflicts, "time")} of {_builder.Times} have several "
                    + $"different values, as if the stamps had lost their seconds or hours{overlap}. "
                    + "Export them in full, in one column or as a date and a time, "
                    + "or set data.repeats to \"mean\", \"first\", \"last\" or \"keep\"."
            );
        }
    }
}
