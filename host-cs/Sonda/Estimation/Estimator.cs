using System.Buffers;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Sonda;

/// <summary>
/// Follows one plant, a row at a time. Use each from one thread at a time; many can share a <see cref="Sonda.Model"/>.
/// </summary>
public sealed class Estimator
{
    /// <summary>
    /// As a share of the times compared. It keeps a row that is exactly <c>lateness</c> late from being lost.
    /// </summary>
    internal const double TimeRounding = 1e-12;

    /// <summary>The events of a late row; null after a row in order, whose events are the monitor's.</summary>
    private IReadOnlyList<PlantEvent>? _lateEvents;

    /// <param name="model">The plant.</param>
    /// <param name="options">The settings.</param>
    /// <param name="keepsRows">
    /// Whether rows can be revised, whatever the lateness. If not, analysers' readings must already stand at the
    /// time that they describe.
    /// </param>
    /// <param name="isFrugal">Whether it is one of many, which spares memory and allocates now and then.</param>
    internal Estimator(Model model, EstimatorOptions options, bool keepsRows, bool isFrugal = false)
    {
        if (!(options.Lateness >= 0 && double.IsFinite(options.Lateness)))
        {
            throw new InputException($"lateness is {Wording.Show(options.Lateness)}. Give 0 or a positive time.");
        }

        Model = model;
        Options = options;
        Monitor = InputException.Guard(() => NewMonitor(isFrugal));
        LateRows = keepsRows ? new LateRows(Monitor, () => NewMonitor(isFrugal), isFrugal) : null;
        Core.History history = Monitor.Estimator.History;
        View = new StageEstimate(
            model,
            Monitor.Report,
            () => history.Latest,
            () => _lateEvents ?? PlantEvent.Of(Monitor)
        );
    }

    /// <summary>The model.</summary>
    public Model Model { get; }

    /// <summary>The settings.</summary>
    public EstimatorOptions Options { get; }

    /// <summary>
    /// The estimate at the latest row; before any, the first guess. The same object changes with each step.
    /// </summary>
    public Estimate Estimate => View;

    internal StageEstimate View { get; }

    internal Core.Monitor Monitor { get; }

    /// <summary>Null if rows must come in order.</summary>
    internal LateRows? LateRows { get; }

    /// <summary>Makes an estimator with default settings.</summary>
    public static Estimator Create(Model model, Method method = Method.Auto) =>
        Create(model, new EstimatorOptions { Method = method });

    /// <summary>Makes an estimator.</summary>
    /// <exception cref="InputException">A setting is wrong, or does not suit the model.</exception>
    public static Estimator Create(Model model, EstimatorOptions options)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(options);
        return new(model, options, keepsRows: options.Lateness > 0 || model.HasAnalysers);
    }

    /// <summary>Estimates each row from all the rows, later ones too (the Rauch-Tung-Striebel smoother).</summary>
    public static IReadOnlyList<Estimate> Smooth(Model model, IEnumerable<Row> rows, EstimatorOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(rows);
        ArgumentNullException.ThrowIfNull(model);
        var estimator = new Estimator(model, (options ?? new()) with { Lateness = 0 }, keepsRows: false);
        var smoothing = new Smoothing(estimator);
        List<bool> isGiven = [];
        foreach ((Row row, bool isAdded) in InHindsight(model, rows))
        {
            estimator.StepOn(row);
            smoothing.Record();
            isGiven.Add(!isAdded);
        }

        return [.. smoothing.Estimates().Where((_, k) => isGiven[k]).Select(estimate => estimate.Snapshot())];
    }

    /// <summary>
    /// Takes one row. It allocates nothing, unless a reading counts for an earlier time. NaN marks a missing input or
    /// reading.
    /// </summary>
    /// <exception cref="InputException">The row is out of order, or has the wrong number of values.</exception>
    /// <exception cref="EstimationException">The equations cannot be evaluated on this row.</exception>
    public void Step(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        try
        {
            if (LateRows is null)
            {
                Monitor.Step(time, inputs, readings);
            }
            else
            {
                StepAllowingLateness(LateRows, time, inputs, readings);
            }
        }
        catch (Core.ProblemException problem)
        {
            throw InputException.From(problem);
        }
        catch (Core.BreakdownException breakdown)
        {
            throw EstimationException.At(time, breakdown.Message);
        }
    }

    /// <summary>
    /// Makes the next row the first of a batch. The states start again from their first guess, time may start again,
    /// and the parameters go on. Rows of the batch before can no longer come late.
    /// </summary>
    public void StartBatch() => StartBatch(origin: 0, restartsClock: false);

    /// <summary>Takes the rows one by one, and gives a snapshot of the estimate after each.</summary>
    public IEnumerable<Estimate> Run(IEnumerable<Row> rows)
    {
        ArgumentNullException.ThrowIfNull(rows);

        // Not Select, which would let Last() and Skip() pass over rows.
        foreach (Row row in rows)
        {
            yield return Take(row);
        }
    }

    /// <summary>Takes the rows as they come, and gives a snapshot of the estimate after each.</summary>
    /// <param name="rows">The feed.</param>
    /// <param name="progress">Told the number of rows taken so far.</param>
    /// <param name="cancellation">Stops between two rows, so the estimator can be saved or used further.</param>
    public async IAsyncEnumerable<Estimate> RunAsync(
        IAsyncEnumerable<Row> rows,
        IProgress<long>? progress = null,
        [EnumeratorCancellation] CancellationToken cancellation = default
    )
    {
        ArgumentNullException.ThrowIfNull(rows);
        long count = 0;
        await foreach (Row row in rows.WithCancellation(cancellation).ConfigureAwait(false))
        {
            Estimate estimate = Take(row);
            progress?.Report(++count);
            yield return estimate;
            cancellation.ThrowIfCancellationRequested();
        }
    }

    /// <summary>Whether an alarm has fired and not yet cleared.</summary>
    public bool IsActive(string alarm) => Watch(alarm).IsActive;

    /// <summary>When an alarm's limit will be reached; null without a clear trend towards it.</summary>
    public Forecast? Forecast(string alarm) =>
        Watch(alarm).Forecast(Estimate.Time, Monitor.Estimator.History.Latest, Monitor.Report) is { } crossing
            ? new(crossing)
            : null;

    /// <summary>Writes the whole state to a checkpoint. The file is replaced at once or not at all.</summary>
    public void Save(string path) => Checkpoint.Write(path, Model, Persist);

    /// <summary>Writes the whole state to a stream, as the bytes of a checkpoint file. The stream stays open.</summary>
    public void Save(Stream stream)
    {
        ArgumentNullException.ThrowIfNull(stream);
        stream.Write(Checkpoint.Encode(Model, Persist));
    }

    /// <summary>
    /// Makes an estimator that goes on from a checkpoint, exactly as if it had never stopped. Tuning and alarms may
    /// differ.
    /// </summary>
    /// <exception cref="InputException">The file is damaged, or comes from another model.</exception>
    public static Estimator Restore(string path, Model model, EstimatorOptions? options = null)
    {
        Estimator estimator = Create(model, options ?? new());
        Checkpoint.Read(path, model, estimator.Persist);
        return estimator;
    }

    /// <summary>Makes an estimator that goes on from a checkpoint, which it reads up to the end of a stream.</summary>
    /// <param name="stream">What <see cref="Save(Stream)"/> wrote, or a checkpoint file. It stays open.</param>
    /// <param name="model">The model that the checkpoint was made with.</param>
    /// <param name="options">Tuning and alarms may differ from those of that time.</param>
    /// <exception cref="InputException">The checkpoint is damaged, or comes from another model.</exception>
    [SuppressMessage("ApiDesign", "RS0026", Justification = "The first parameter tells the overloads apart.")]
    public static Estimator Restore(Stream stream, Model model, EstimatorOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(stream);
        Estimator estimator = Create(model, options ?? new());
        Checkpoint.Read(stream, model, estimator.Persist);
        return estimator;
    }

    /// <param name="origin">The time at which the equations' t is 0.</param>
    /// <param name="restartsClock">Whether the step to the next row is no time that has passed.</param>
    internal void StartBatch(double origin, bool restartsClock)
    {
        Monitor.Batches.Start(origin, restartsClock);
        LateRows?.Clear();
    }

    /// <summary>Whether an instrument is named as failed. The sensors are counted first, then the inputs.</summary>
    internal bool HasFailed(int instrument) => Monitor.Estimator.HasFailed(instrument);

    internal void Persist(Core.Archive archive)
    {
        if (archive.IsRestoring)
        {
            LateRows.Restore(Monitor, LateRows, archive);
        }
        else if (LateRows is null)
        {
            Monitor.Persist(archive);
        }
        else
        {
            LateRows.Save(archive);
        }
    }

    private static IEnumerable<(Row Row, bool IsAdded)> InHindsight(Model model, IEnumerable<Row> rows)
    {
        if (!model.HasAnalysers)
        {
            return rows.Select(row => (row, false));
        }

        static Row RowOf(Core.PlacedRow<Row> placed) =>
            new(placed.Row.Time, placed.Row.Inputs, placed.Row.Readings) { StartsBatch = placed.Source.StartsBatch };
        return AnalyserRows.Place(model.Compiled, rows, row => row).Select(placed => (RowOf(placed), placed.IsAdded));
    }

    private Core.Monitor NewMonitor(bool isFrugal)
    {
        Core.Estimator method = isFrugal
            ? Core.Estimators.createBorrowing(ArrayPool<double>.Shared, Model.Compiled, Options.ToCore())
            : Core.Estimators.create(Model.Compiled, Options.ToCore());
        return new(method, [.. Options.Alarms.Select(alarm => alarm.Spec)]);
    }

    private double EarliestInTime(double now) =>
        now - Options.Lateness - (TimeRounding * (Math.Abs(now) + Options.Lateness));

    private void StepAllowingLateness(
        LateRows lateRows,
        double time,
        ReadOnlySpan<double> inputs,
        ReadOnlySpan<double> readings
    )
    {
        double now = Monitor.Batches.IsNew ? double.NaN : Estimate.Time;
        _lateEvents = null;
        if (!(time <= now) || !double.IsFinite(time) || Options.Lateness == 0)
        {
            lateRows.Step(time, inputs, readings);
            if (lateRows.NeedsReplay)
            {
                _lateEvents = [.. PlantEvent.Of(Monitor), .. lateRows.Replay()];
            }

            lateRows.SettleBefore(EarliestInTime(time));
        }
        else if (time < EarliestInTime(now) || lateRows.IsSettled(time))
        {
            string message =
                $"A row came {Wording.Show(now - time)} late, beyond the lateness of {Wording.Show(Options.Lateness)}. "
                + "It was not used.";
            _lateEvents = [new(now, EventKind.Late, "", message)];
        }
        else
        {
            double[] values = Joined(inputs, readings);
            lateRows.Revise(time, values, Array.ConvertAll(values, value => !Censored.IsMissing(value)));
            _lateEvents = lateRows.NeedsReplay ? lateRows.Replay() : [];
        }
    }

    private double[] Joined(ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        if (inputs.Length != Model.Inputs.Count || readings.Length != Model.Sensors.Count)
        {
            throw new InputException(
                $"The model takes {Model.Inputs.Count} inputs and {Model.Sensors.Count} readings, "
                    + $"but the row has {inputs.Length} and {readings.Length}."
            );
        }

        return [.. inputs, .. readings];
    }

    private void StepOn(Row row)
    {
        if (row.StartsBatch)
        {
            StartBatch();
        }

        Step(row.Time, row.Inputs, row.Readings);
    }

    private Estimate Take(Row row)
    {
        StepOn(row);
        return Estimate.Snapshot();
    }

    private Core.AlarmWatch Watch(string alarm) =>
        Array.Find(Monitor.Alarms, watch => watch.Spec.Name == alarm)
        ?? throw new InputException(
            $"There is no alarm '{alarm}'. {Wording.Suggest(alarm, Options.Alarms.Select(known => known.Name))}"
        );
}
