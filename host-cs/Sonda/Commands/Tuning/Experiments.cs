namespace Sonda;

/// <summary>A record's batches, as the fit takes them and as runs with a model for each.</summary>
internal sealed class Experiments(JobDefinition job, StoredRows record)
{
    private readonly ModelRow[][] _batches = Split(record.Rows);

    public StoredRows Record => record;

    /// <summary>A name that comes back gets a number. A record without batches is one, with no name.</summary>
    public string[] Names => ColumnNames.Distinct(_batches.Select(rows => rows[0].Batch?.Name ?? ""));

    public Core.Experiment[] ToCore()
    {
        static Core.Row RowOf(ModelRow row) => new(row.Time, [.. row.Inputs], [.. row.Readings]);
        static Core.Experiment ExperimentOf(string name, ModelRow[] rows)
        {
            Batch? batch = rows[0].Batch;
            Core.Row[] record = Array.ConvertAll(rows, RowOf);
            return new(name, record, batch?.Origin ?? 0, batch?.RestartsClock ?? false, isPlaced: true);
        }

        return [.. Names.Zip(_batches, ExperimentOf)];
    }

    /// <summary>Runs along all the rows. Where the model changes, a new run takes over from the one before.</summary>
    /// <param name="models">One for each batch, or one for all.</param>
    /// <param name="options">Those of the estimator.</param>
    /// <param name="onRow">Called after each row.</param>
    /// <param name="work">The progress, and the cancellation.</param>
    public void Run(Core.Model[] models, EstimatorOptions options, Action<Run> onRow, WorkProgress work)
    {
        bool areAlike = models.All(model => model == models[0]);
        IReadOnlyList<ModelRow>[] stretches = areAlike ? [record.Rows] : _batches;
        Run? earlier = null;
        foreach ((int index, IReadOnlyList<ModelRow> rows) in stretches.Index())
        {
            var run = new Run(job, new(models[index]), options, FailurePolicy.StopAtBreakdown, takesRevisions: false);
            if (earlier is not null)
            {
                var archive = Core.Archive.Saving();
                earlier.Persist(archive);
                run.Persist(archive.Restoring());
            }

            WorkProgress part = work.Part((double)index / stretches.Length, (index + 1.0) / stretches.Length);
            run.Along(new StoredRows(rows, record.Clock), () => onRow(run), part, work.Cancellation);
            earlier = run;
        }
    }

    private static ModelRow[][] Split(IReadOnlyList<ModelRow> rows) =>
        [.. rows.GroupBy(row => row.Batch).Select(batch => batch.ToArray())];
}
