namespace Sonda;

/// <summary>
/// The path from a feed's scans through rows to a run, with the feed's clock. It takes scans whose stamps are trusted;
/// <see cref="LiveSensor"/> decides which those are.
/// </summary>
internal sealed class FeedRun
{
    /// <summary>How far apart tags of one cycle may be stamped, in seconds, until the cycle is known.</summary>
    private const double FirstCycleSeconds = 60;

    /// <summary>A step of this many cycles has missed one. A signal is regular if it has come within a few.</summary>
    private const double MissedCycle = 1.5;
    private const double RegularCycles = 3;

    private readonly JobDefinition _job;
    private readonly Binder _binder;

    /// <summary>Null if the job has no data.batch.</summary>
    private readonly BatchTimeline? _timeline;

    /// <summary>The stamp of each signal's latest good sample.</summary>
    private readonly double[] _newest;
    private RowRules _rules;
    private RowBuilder _builder;
    private bool _hasToldOfSteps;

    /// <summary>In model time: the first row that the waiting revisions correct, and the last one restated.</summary>
    private double _correctFrom = double.PositiveInfinity;
    private double _lastRestated;

    public FeedRun(JobDefinition job, ILiveSink sink)
    {
        _job = job;
        Sink = sink;
        Signals = [.. job.Bindings.Select(binding => binding.Column).Distinct()];
        IsMeasured =
        [
            .. Signals.Select(name => job.Bindings.Exists(binding => !binding.IsInput && binding.Column == name)),
        ];
        _binder = new([.. job.Bindings], [.. job.Bindings.Select(binding => Array.IndexOf(Signals, binding.Column))]);
        _newest = [.. Signals.Select(_ => double.NegativeInfinity)];
        Run = new(job, job.Model, job.Options, FailurePolicy.CarryOn, takesRevisions: true);
        if (job.Data.Batch is { } column)
        {
            _timeline = new(column);
            _binder.Batches.Start(Batches.Current);
            Run.Clock = Clock.Numeric with { Batches = _timeline };
        }

        _rules = RulesFor(Clock.Numeric);
        _builder = new(_rules);
    }

    /// <summary>Null while a checkpoint's journal is taken again, since all of that has been published.</summary>
    public ILiveSink? Sink { get; set; }

    /// <summary>Null if nothing keeps the past rows, and while a journal is taken again.</summary>
    public ICorrections? Corrections { get; set; }

    /// <summary>The distinct columns that the job reads.</summary>
    public string[] Signals { get; }

    /// <summary>For each of those, whether a sensor reads it.</summary>
    public bool[] IsMeasured { get; }

    public Run Run { get; }

    public FeedBatches Batches { get; } = new();

    public Clock Clock => Run.Clock;

    public bool HasStarted { get; private set; }

    public Pace Pace => _builder.Pace;

    /// <inheritdoc cref="RowBuilder.Present"/>
    public double Present => _builder.Present;

    /// <inheritdoc cref="RowBuilder.SettledTime"/>
    public double SettledTime => _builder.SettledTime;

    /// <summary>One second, in the feed's terms.</summary>
    public double Second => _rules.Second;

    /// <summary>
    /// How long the latest row's interval goes on after its latest sample; null if no row is waiting.
    /// </summary>
    public double? OpenFor => _builder.IsOpen ? RowTimeOf(Present) - Present : null;

    private double Shift => _binder.Batches.Current?.Shift ?? 0;

    private double Lateness => _job.Options.Lateness * Clock.Unit;

    private double Cycle => double.IsNaN(Pace.Usual) ? FirstCycleSeconds * Second : Pace.Usual;

    /// <param name="clock">That of a record which starts with the feed's first scan.</param>
    public void Start(Clock clock)
    {
        Run.Clock = clock with { Batches = _timeline };
        _rules = RulesFor(clock);
        _builder = new(_rules);
        HasStarted = true;
    }

    /// <summary>
    /// Whether a scan can count at its own time: within the lateness, its cycle or its grid interval.
    /// </summary>
    public bool IsInTime(Scan scan)
    {
        double age = Present - scan.Time;
        bool isInCycle = age < Cycle && !IsSuperseded(scan);
        bool isInInterval = _rules.Grid?.PointOf(scan.Time) >= _rules.Grid?.PointOf(Present);
        return scan.Time > SettledTime && (age <= 0 || age <= Allowed(Lateness) || isInCycle || isInInterval);
    }

    /// <summary>Whether one of its signals has already had a later value.</summary>
    public bool IsSuperseded(Scan scan)
    {
        foreach (Sample sample in scan.Samples)
        {
            if (sample.Quality == Quality.Good && scan.Time < _newest[sample.Signal])
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Whether these are most of the signals that come regularly, and so speak for the feed's clock.</summary>
    public bool AreMostRegular(IReadOnlyCollection<int> signals)
    {
        int[] regular =
        [
            .. Enumerable
                .Range(0, Signals.Length)
                .Where(signal => _newest[signal] >= Present - (RegularCycles * Cycle)),
        ];
        return regular.Length == 0 || 2 * regular.Intersect(signals).Count() > regular.Length;
    }

    /// <summary>Whether a sample is the latest word on an input, which then holds until the next.</summary>
    public bool IsCurrentInput(Sample sample, double time) =>
        sample.Quality == Quality.Good && !IsMeasured[sample.Signal] && time > _newest[sample.Signal];

    /// <summary>Takes a scan that is in time, and publishes what follows from it.</summary>
    /// <param name="scan">The samples.</param>
    /// <param name="stamp">Their own time, if they count from a later one.</param>
    /// <returns>Whether it brought anything new.</returns>
    public bool Take(Scan scan, double stamp)
    {
        foreach (Sample sample in scan.Samples)
        {
            if (sample.Quality == Quality.Good)
            {
                _newest[sample.Signal] = Math.Max(_newest[sample.Signal], stamp);
            }
        }

        bool isNew = _builder.Add(scan);
        _builder.Reach = Math.Max(Allowed(Lateness), Math.Max(Cycle, _rules.Grid?.Interval ?? 0));
        PublishRows();
        return isNew;
    }

    /// <inheritdoc cref="RowBuilder.Close"/>
    public void Close()
    {
        _builder.Close();
        PublishRows();
    }

    /// <summary>Ends the present batch. The next scan may have any time.</summary>
    public void StartBatch(string name)
    {
        Close();
        Batches.Start(name, Present);
        _timeline?.Keep(FeedBatches.Remembered);
        _binder.Batches.Start(name);
        _builder.StartBatch();
        Array.Fill(_newest, double.NegativeInfinity);
    }

    /// <summary>Sets the clock so that this earlier stamp lies one usual step after the present.</summary>
    public void SetClockBack(double stamp)
    {
        Close();
        double usualStep = double.IsNaN(Pace.Usual) ? 1 : Pace.Usual / Clock.Unit;
        double step = _job.Data.Resample ?? _rules.Step ?? usualStep;
        double origin = RowTimeOf(stamp) - ((Run.Estimate.Time - Shift + step) * Clock.Unit);
        Run.Clock = Clock with { Origin = Clock.IsStamped ? Math.Round(origin) : origin };
        _builder.RestartAfter(Math.BitDecrement(stamp));
        Array.Fill(_newest, double.NegativeInfinity);
    }

    /// <summary>Publishes an event at the estimate's present time.</summary>
    public void Report(FeedNotice notice) =>
        Sink?.Publish(new PlantEvent(Run.Estimate.Time, notice.Kind, notice.Name, notice.Message), Clock);

    /// <summary>A stamp, as the output has it.</summary>
    public string Show(double stamp) => (Clock with { Batches = null }).Show(Clock.ToModel(stamp));

    /// <summary>A difference of stamps, in words.</summary>
    public string ShowLength(double length) => Clock.ShowLength(length / Clock.Unit);

    /// <returns>False if the checkpoint has rows but not their samples, as those of release 1 do.</returns>
    public bool Persist(Core.Archive archive)
    {
        Run.Persist(archive);
        PersistBatches(archive);
        PersistClock(archive);
        if (!HasStarted)
        {
            return true;
        }

        if (!_builder.Persist(archive))
        {
            double present = Clock.ToFile(Run.Estimate.Time);
            _builder.ResumeWithoutSamples(present, archive);
            Array.Fill(_newest, present);
            return false;
        }

        foreach ((int signal, string name) in Signals.Index())
        {
            _newest[signal] = archive.Open($"newest {name}")
                ? archive.Number(_newest[signal])
                : double.NegativeInfinity;
        }

        return true;
    }

    private double RowTimeOf(double stamp) => _rules.Grid is { } grid ? grid.TimeOf(grid.PointOf(stamp)) : stamp;

    private double Allowed(double lateness) =>
        lateness == 0 ? 0 : lateness + (Estimator.TimeRounding * (Math.Abs(Present - Clock.Origin) + lateness));

    private RowRules RulesFor(Clock clock)
    {
        CleaningRule? RuleOf(string signal) =>
            _job.Data.Clean.LastOrDefault(rule => ColumnNames.Matches([signal], rule.Column).Length > 0);
        return _job.WithSteps(new(Signals, [.. Signals.Select(RuleOf)], _job.Data, clock) { IsLive = true });
    }

    private void PublishRows()
    {
        while (_builder.Read())
        {
            _binder.Bind(_builder.Current, Clock, SettledTime);
            if (_binder.Row.Revised is null)
            {
                ApplyRevisions();
            }
            else
            {
                double knownSince = Clock.ToModel(_builder.Current.KnownSince) + Shift;
                _correctFrom = Math.Min(_correctFrom, Math.Max(_binder.Row.Time, knownSince));
            }

            AddEarlierReadings(_binder.Row, isReportedLater: _builder.Current.KnownSince > _builder.Current.Time);

            double before = Run.Estimate.Time;
            if (Run.Take(_binder.Row))
            {
                TellOfLostSteps(Run.Estimate.Time - before);
                PublishEstimate();
            }
        }

        if (ApplyRevisions())
        {
            PublishEstimate();
        }

        PublishEvents();
    }

    /// <summary>An analyser's reading, and one that is reported later, are in no row that is given out.</summary>
    private void AddEarlierReadings(ModelRow row, bool isReportedLater)
    {
        double[] delays = _job.Model.Compiled.Analysers.Delays;
        for (int j = 0; Corrections is not null && j < delays.Length; j++)
        {
            bool isGiven = row.Revised?[row.Inputs.Length + j] ?? !Censored.IsMissing(row.Readings[j]);
            if (isGiven && (isReportedLater || delays[j] > 0))
            {
                Corrections.AddReading(j, row.Time - delays[j], row.Readings[j]);
            }
        }
    }

    private bool ApplyRevisions()
    {
        _lastRestated = double.PositiveInfinity;
        bool isCorrection = Corrections is not null && !double.IsPositiveInfinity(_correctFrom);
        bool hasRevised = Run.ApplyRevisions(isCorrection ? RestateRow : null);
        _correctFrom = double.PositiveInfinity;
        return hasRevised;
    }

    /// <summary>Rows before a revision was known keep the estimates that they had, as in a file's run.</summary>
    private void RestateRow()
    {
        double time = Run.Estimate.Time;
        if (time < _correctFrom)
        {
            return;
        }

        // A pass over the rows begins. There is a second if the revisions have to be taken back.
        if (time <= _lastRestated)
        {
            Corrections?.Withdraw(from: time);
        }

        _lastRestated = time;
        Corrections?.Restate(Run.Estimate, Clock);
    }

    /// <summary>Without a step of its own, a discrete model cannot know how many a gap had.</summary>
    private void TellOfLostSteps(double elapsed)
    {
        bool countsRows = _rules is { IsDiscrete: true, IsLearnt: false, Step: null, Grid: null };
        if (countsRows && !_hasToldOfSteps && Pace.Cycles > 1 && elapsed * Clock.Unit > MissedCycle * Pace.Usual)
        {
            _hasToldOfSteps = true;
            string finding =
                $"The model took one step over {Clock.ShowLength(elapsed)}, "
                + $"where rows come every {ShowLength(Pace.Usual)}.";
            Report(new(EventKind.Notice, "", $"{finding} For it to count the steps of missing rows, set model.step."));
        }
    }

    private void PublishEstimate()
    {
        Sink?.Publish(Run.Estimate, Clock);
        PublishEvents();
    }

    private void PublishEvents()
    {
        for (int i = 0; i < Run.Events.Count; i++)
        {
            Sink?.Publish(Run.Events[i], Clock);
        }

        Run.ClearEvents();
    }

    private void PersistBatches(Core.Archive archive)
    {
        const string Section = "batches of the feed";
        if (archive.IsRestoring && archive.Sections.ContainsKey(Section) != (_timeline is not null))
        {
            throw new InputException($"The checkpoint was made {(_timeline is null ? "with" : "without")} data.batch.");
        }

        if (_timeline is null || !archive.Open(Section))
        {
            return;
        }

        Batches.Persist(archive);
        _binder.Batches.Persist(archive);
        if (archive.IsRestoring)
        {
            _timeline.Keep(0);
        }

        if (_binder.Batches.Current is { } batch)
        {
            _timeline.Add(batch);
        }
    }

    private void PersistClock(Core.Archive archive)
    {
        if (!(archive.IsRestoring || HasStarted))
        {
            return;
        }

        if (!archive.Open("clock"))
        {
            // A checkpoint of an estimator alone counts in plain numbers.
            if (!double.IsNaN(Run.Estimate.Time))
            {
                Start(Clock.Numeric);
            }

            return;
        }

        bool isStamped = archive.Flag(Clock.IsStamped);
        double origin = archive.Number(Clock.Origin);
        double unit = archive.Number(Clock.Unit);
        bool hasZone = archive.Flag(Clock.Zone is not null);
        if (isStamped && unit != _job.Data.UnitSeconds * Clock.Second)
        {
            throw new InputException("The checkpoint was made under another time_unit.");
        }

        // Release 1 could store a clock before any row had been taken.
        if (archive.IsRestoring && (archive.Sections.ContainsKey("rows") || !double.IsNaN(Run.Estimate.Time)))
        {
            Start(new(isStamped, origin, unit, hasZone ? _job.Data.Zone ?? TimeZoneInfo.Utc : null));
        }
    }
}
