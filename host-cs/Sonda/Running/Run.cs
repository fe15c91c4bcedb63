namespace Sonda;

/// <summary>
/// An estimator at work on a job's rows. Every command drives one: it takes rows and their revisions, gathers the
/// events, and deals with a row that fails as its policy says.
/// </summary>
internal sealed class Run
{
    private readonly FailurePolicy _policy;
    private readonly List<PlantEvent> _events = [];
    private Place _revisedPlace;
    private EstimationException? _firstHeld;
    private long _heldRows;
    private long _validRows;
    private bool _outputsWereFinite = true;

    /// <param name="job">Gives a refusal of the settings its place.</param>
    /// <param name="model">The job's, or one with other numbers.</param>
    /// <param name="options">Their lateness does not count: the rows' source says what may be revised.</param>
    /// <param name="policy">What to do with a row that fails.</param>
    /// <param name="takesRevisions">Whether rows are kept, so that they can be revised.</param>
    public Run(JobDefinition job, Model model, EstimatorOptions options, FailurePolicy policy, bool takesRevisions)
    {
        _policy = policy;
        Estimator = job.Placed(() => new Estimator(model, options, keepsRows: takesRevisions, job.IsServed));
        Estimator.Monitor.Bridges = policy == FailurePolicy.CarryOn;
        Estimator.Monitor.ShowTime = time => Clock.Show(Stage.ToRecord(time));
    }

    /// <summary>To read from. Only the run steps it.</summary>
    public Estimator Estimator { get; }

    /// <summary>The latest row's. The same object changes with each row.</summary>
    public Estimate Estimate => Estimator.Estimate;

    /// <summary>The same, as the core has it.</summary>
    public Core.Stage Stage => Estimator.Monitor.Estimator.History.Latest;

    /// <summary>Writes the times in messages.</summary>
    public Clock Clock { get; set; } = Clock.Numeric;

    /// <summary>What has happened since <see cref="ClearEvents"/>, on new rows and on revised ones.</summary>
    public IReadOnlyList<PlantEvent> Events => _events;

    /// <summary>Takes all of a record's rows.</summary>
    /// <param name="rows">The record.</param>
    /// <param name="onRow">Called after each new row, while the estimate and the events are that row's.</param>
    /// <param name="progress">Told the share that is done.</param>
    /// <param name="cancellation">Stops between rows.</param>
    public void Along(RowSource rows, Action onRow, IProgress<double>? progress, CancellationToken cancellation)
    {
        Clock = rows.Clock;
        var pacer = new ProgressPacer(progress, cancellation);
        while (rows.Read())
        {
            pacer.Report(rows.Done);
            if (Take(rows.Current))
            {
                onRow();
                ClearEvents();
            }
        }

        if (_firstHeld is not null && 2 * _heldRows > _validRows)
        {
            throw new EstimationException($"{_firstHeld.Message} {Wording.Count(_heldRows, "row")} failed in all.");
        }
    }

    /// <summary>Takes a new row, or notes a revision for <see cref="ApplyRevisions"/>.</summary>
    /// <returns>Whether the estimate has moved on to a new row.</returns>
    public bool Take(ModelRow row)
    {
        if (row.Revised is { } revised)
        {
            Revise(row, revised);
            return false;
        }

        ApplyRevisions();
        if (row is { StartsBatch: true, Batch: { } batch })
        {
            Estimator.StartBatch(batch.Origin, batch.RestartsClock);
        }

        try
        {
            Step(row);
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException)
        {
            Refuse(e, row.Place, row.Time);
            return false;
        }

        if (Estimator.Monitor.Events.Count > 0)
        {
            _events.AddRange(PlantEvent.Of(Estimator.Monitor));
        }

        // An analyser's reading has revised an earlier row.
        _revisedPlace = row.Place;
        ApplyRevisions();
        Estimator.LateRows?.SettleBefore(row.SettledTime);
        CheckEstimate(row.Place);
        return true;
    }

    /// <summary>Works out the present again, if rows have been revised.</summary>
    /// <param name="onRow">Called while the estimate is that of each row that is worked out again.</param>
    /// <returns>Whether it did.</returns>
    public bool ApplyRevisions(Action? onRow = null)
    {
        if (Estimator.LateRows is not { NeedsReplay: true } lateRows)
        {
            return false;
        }

        try
        {
            _events.AddRange(lateRows.Replay(onRow));
            return true;
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException)
        {
            Refuse(e, _revisedPlace, Estimate.Time);
            return false;
        }
    }

    public void ClearEvents() => _events.Clear();

    public void Persist(Core.Archive archive) => Estimator.Persist(archive);

    private void Step(ModelRow row)
    {
        if (Estimator.LateRows is { } lateRows)
        {
            lateRows.Step(row.Time, row.Inputs, row.Readings);
        }
        else
        {
            Estimator.Monitor.Step(row.Time, row.Inputs, row.Readings);
        }
    }

    private void Revise(ModelRow row, bool[] revised)
    {
        LateRows lateRows = Estimator.LateRows ?? throw new InvalidOperationException("This run takes no revisions.");

        // A row that was refused has no estimate to revise, and the present may lie before it.
        if (!lateRows.IsSettled(row.Time) && row.Time <= Estimate.Time)
        {
            lateRows.Revise(row.Time, row.Values, revised);
            _revisedPlace = row.Place;
        }
    }

    private void Refuse(Exception failure, Place place, double time)
    {
        bool isBreakdown = failure is Core.BreakdownException;
        Exception placed = isBreakdown
            ? Breakdown(place, time, failure.Message)
            : new InputException($"{place}: {failure.Message}");
        if (_policy != FailurePolicy.CarryOn)
        {
            throw placed;
        }

        EventKind kind = isBreakdown ? EventKind.Failure : EventKind.Malformed;
        _events.Add(new(Estimate.Time, kind, "", $"{placed.Message} The row was not used."));
    }

    private void CheckEstimate(Place place)
    {
        if (_policy == FailurePolicy.Stop)
        {
            StopIfUnsound(place);
        }
        else if (_policy == FailurePolicy.CarryOn)
        {
            ReportEmptyOutputs();
        }
    }

    private void StopIfUnsound(Place place)
    {
        if (Estimator.View.OutputFault() is { } fault)
        {
            throw Breakdown(place, Stage.RecordTime, fault);
        }

        _validRows += Stage.Status == Core.Status.Skipped ? 0 : 1;
        if (Stage.Status == Core.Status.Failed)
        {
            _heldRows++;
            _firstHeld ??= Breakdown(place, Stage.RecordTime, Estimator.Monitor.Estimator.Failure);
        }
    }

    private void ReportEmptyOutputs()
    {
        bool areFinite = Estimator.View.OutputsAreFinite;
        if (_outputsWereFinite && !areFinite)
        {
            string message = $"A cell is left empty, because {Estimator.View.OutputFault()}";
            _events.Add(new(Estimate.Time, EventKind.Failure, "", message));
        }

        _outputsWereFinite = areFinite;
    }

    private EstimationException Breakdown(Place place, double time, string reason) =>
        EstimationException.InRow(place.ToString(), Clock.Show(time), reason);
}
