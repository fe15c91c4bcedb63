namespace Sonda;

/// <summary>An estimator behind a live feed: it keeps the feed's clock and cleaning, and decides what each row is worth.</summary>
internal sealed class LiveSensor
{
    private readonly Job _job;
    private readonly Cleaner _cleaner;
    private readonly int[] _slots;
    private readonly double[] _row;
    private bool _isCatchingUp;
    private bool _outputsWereFinite = true;

    public LiveSensor(Job job, string? state)
    {
        _job = job;
        Columns = [.. job.Bindings.Select(binding => binding.Column).Distinct()];
        _slots = [.. job.Bindings.Select(binding => Array.IndexOf(Columns, binding.Column))];
        _row = new double[_slots.Length];
        IsMeasured = [.. Columns.Select((_, column) => _slots.Skip(job.Model.Inputs.Count).Contains(column))];
        Guard = new(Columns.Length);
        _cleaner = new(
            [
                .. Columns.Select(column =>
                    job.Data.Clean.LastOrDefault(rule => ColumnNames.Matches([column], rule.Column).Length > 0)
                ),
            ],
            [.. Columns.Select(column => new SignalCounts(column))]
        );

        // Even without lateness, a second message for the present time adds to its row.
        Estimator = job.NewEstimator(job.Options with { Lateness = Math.Max(job.Options.Lateness, double.Epsilon) });
        Estimator.Monitor.ShowTime = time => (Clock ?? Clock.Numeric).Show(time);
        if (state is not null && Path.Exists(state))
        {
            Checkpoint.Read(state, job.Model, Persist);
            _isCatchingUp = true;
            if (Clock is { IsStamped: true } && Clock.Unit != job.Data.UnitSeconds * Clock.Second)
            {
                throw new InputException(
                    $"{state}: The checkpoint was made under another time_unit. The file is untouched. To start afresh, move it away or name another."
                );
            }
        }
    }

    public string[] Columns { get; }

    /// <summary>For each column, whether a sensor reads it.</summary>
    public bool[] IsMeasured { get; }

    public StampGuard Guard { get; }

    public Estimator Estimator { get; }

    /// <summary>Null until the first row.</summary>
    public Clock? Clock { get; private set; }

    /// <summary>Rows that had been taken before.</summary>
    public long PassedOver { get; private set; }

    /// <summary>The last row's time in the feed's terms, and the step to it.</summary>
    public (double Time, double Step)? Last =>
        Clock is null || Estimator.Monitor.Estimator.History.Latest is not { Time: not double.NaN } stage
            ? null
            : (Clock.ToFile(stage.Time), stage.IsFirst ? 0 : Clock.ToFile(stage.Time) - Clock.ToFile(stage.Start));

    public void Save(string path) => Checkpoint.Write(path, _job.Model, Persist);

    /// <summary>Takes a row. Gives whether there is a new estimate to publish, and the events.</summary>
    public (bool IsNew, IReadOnlyList<PlantEvent> Events) Take(Arrival arrival)
    {
        double now = Estimator.Estimate.Time;
        (bool, PlantEvent[]) Refuse(EventKind kind, string? cause) =>
            (false, [new(now, kind, "", $"{arrival.Place}: {cause} The row was not used.")]);
        if (arrival is not { Values: { } values, Clock: { } own })
        {
            return Refuse(EventKind.Malformed, arrival.Fault);
        }

        Clock = double.IsNaN(now) ? own : Clock ?? Clock.Numeric;
        if (own.IsStamped != Clock.IsStamped || own.Zone is null != Clock.Zone is null)
        {
            return Refuse(EventKind.Malformed, $"Its time is not of the same form as {Clock.Show(now)}.");
        }

        double time = Clock.ToModel(arrival.Time);
        if (time <= now)
        {
            _cleaner.CleanLate(values);
        }
        else
        {
            _cleaner.Clean(values);
            _isCatchingUp = false;
        }

        for (int i = 0; i < _row.Length; i++)
        {
            _row[i] = _job.Bindings[i].ValueOf(values[_slots[i]]);
        }

        ReadOnlySpan<double> inputs = _row.AsSpan(0, _job.Model.Inputs.Count),
            readings = _row.AsSpan(inputs.Length);
        if (time <= now && (Estimator.HasSeen(time, inputs, readings) || (_isCatchingUp && Estimator.IsTooLate(time))))
        {
            PassedOver++;
            return (false, []);
        }

        if (time <= now && Estimator.IsTooLate(time))
        {
            return Refuse(
                EventKind.Late,
                $"The row for {Clock.Show(time)} came {Clock.ShowLength(now - time)} late, and data.lateness is {Clock.ShowLength(_job.Options.Lateness)}."
            );
        }

        try
        {
            Estimator.Step(time, inputs, readings);
            return (true, [.. Estimator.Estimate.Events, .. OutputEvents()]);
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            return e is EstimationException breakdown
                ? Refuse(EventKind.Failure, $"At time {Clock.Show(time)}, {breakdown.Reason}")
                : Refuse(EventKind.Malformed, e.Message);
        }
    }

    /// <summary>A file run stops at an output that is not finite; a live one leaves its cell empty, and says so once.</summary>
    private PlantEvent[] OutputEvents()
    {
        bool wasFinite = _outputsWereFinite;
        _outputsWereFinite = Estimator.View.OutputsAreFinite;
        return wasFinite && !_outputsWereFinite
            ?
            [
                new(
                    Estimator.Estimate.Time,
                    EventKind.Failure,
                    "",
                    $"A cell is left empty, because {Estimator.View.OutputFault()}"
                ),
            ]
            : [];
    }

    private void Persist(Core.Archive archive)
    {
        Estimator.Persist(archive);
        _cleaner.Persist(archive);
        if ((archive.IsRestoring || Clock is not null) && archive.Open("clock"))
        {
            Clock clock = Clock ?? Clock.Numeric;
            Clock = new(
                archive.Flag(clock.IsStamped),
                archive.Number(clock.Origin),
                archive.Number(clock.Unit),
                archive.Flag(clock.Zone is not null) ? _job.Data.Zone ?? TimeZoneInfo.Utc : null
            );
        }

        Guard.Persist(archive, Clock);
    }
}
