using System.Runtime.CompilerServices;

namespace Sonda;

/// <summary>Follows one plant, a row at a time. Use each from one thread at a time; many can share a <see cref="Sonda.Model"/>.</summary>
public sealed class Estimator
{
    private readonly LateRows? _lateRows;

    private Estimator(Model model, EstimatorOptions options)
    {
        if (!(options.Lateness >= 0 && double.IsFinite(options.Lateness)))
        {
            throw new InputException($"lateness is {Wording.Show(options.Lateness)}. Give 0 or a positive time.");
        }

        Core.Monitor NewMonitor() =>
            new(
                Core.Estimators.create(model.Compiled, options.ToCore()),
                [.. options.Alarms.Select(alarm => alarm.Spec)]
            );

        (Model, Options, Monitor) = (model, options, InputException.Guard(NewMonitor));
        _lateRows = options.Lateness > 0 ? new LateRows(Monitor, NewMonitor(), options.Lateness) : null;
        Core.History history = Monitor.Estimator.History;
        View = new StageEstimate(
            model,
            Monitor.Report,
            () => history.Latest,
            () => _lateRows?.Events ?? PlantEvent.Of(Monitor)
        );
    }

    /// <summary>The model.</summary>
    public Model Model { get; }

    /// <summary>The settings.</summary>
    public EstimatorOptions Options { get; }

    /// <summary>The estimate at the latest row; before any, the first guess. The same object changes with each step.</summary>
    public Estimate Estimate => View;

    internal StageEstimate View { get; }

    internal Core.Monitor Monitor { get; }

    /// <summary>Makes an estimator with default settings.</summary>
    public static Estimator Create(Model model, Method method = Method.Auto) =>
        Create(model, new EstimatorOptions { Method = method });

    /// <summary>Makes an estimator.</summary>
    /// <exception cref="InputException">A setting is wrong, or does not suit the model.</exception>
    public static Estimator Create(Model model, EstimatorOptions options)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(options);
        return new(model, options);
    }

    /// <summary>Estimates each row from all the rows, later ones too (the Rauch-Tung-Striebel smoother).</summary>
    public static IReadOnlyList<Estimate> Smooth(Model model, IEnumerable<Row> rows, EstimatorOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(rows);
        Estimator estimator = Create(model, (options ?? new()) with { Lateness = 0 });
        var smoothing = new Smoothing(estimator);
        foreach (Row row in rows)
        {
            estimator.Step(row.Time, row.Inputs, row.Readings);
            smoothing.Record();
        }

        return [.. smoothing.Estimates().Select(estimate => estimate.Snapshot())];
    }

    /// <summary>Takes one row. It allocates nothing. NaN marks a missing input or reading.</summary>
    /// <exception cref="InputException">The row is out of order, or has the wrong number of values.</exception>
    /// <exception cref="EstimationException">The equations cannot be evaluated on this row.</exception>
    public void Step(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        try
        {
            if (_lateRows is null)
            {
                Monitor.Step(time, inputs, readings);
            }
            else
            {
                _lateRows.Step(time, inputs, readings);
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
        Watch(alarm).Forecast(Estimate.Time) is { } crossing ? new(crossing) : null;

    /// <summary>Writes the whole state to a checkpoint. The file is replaced at once or not at all.</summary>
    public void Save(string path) => Checkpoint.Write(path, Model, Persist);

    /// <summary>Makes an estimator that goes on from a checkpoint, exactly as if it had never stopped. Tuning and alarms may differ.</summary>
    /// <exception cref="InputException">The file is damaged, or comes from another model.</exception>
    public static Estimator Restore(string path, Model model, EstimatorOptions? options = null)
    {
        Estimator estimator = Create(model, options ?? new());
        Checkpoint.Read(path, model, estimator.Persist);
        return estimator;
    }

    internal bool IsTooLate(double time) => _lateRows?.IsTooLate(time) ?? false;

    /// <summary>Whether a row that is not later than the estimate adds nothing to what has been taken.</summary>
    internal bool HasSeen(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings) =>
        _lateRows?.HasSeen(time, inputs, readings) ?? false;

    internal void Persist(Core.Archive archive)
    {
        if (_lateRows is not null)
        {
            _lateRows.Persist(archive);
        }
        else
        {
            Monitor.Persist(archive);
            LateRows.CatchUp(Monitor, archive);
        }
    }

    private Estimate Take(Row row)
    {
        Step(row.Time, row.Inputs, row.Readings);
        return Estimate.Snapshot();
    }

    private Core.AlarmWatch Watch(string alarm) =>
        Array.Find(Monitor.Alarms, watch => watch.Spec.Name == alarm)
        ?? throw new InputException(
            $"There is no alarm '{alarm}'. {Wording.Suggest(alarm, Options.Alarms.Select(known => known.Name))}"
        );
}
