namespace Sonda;

/// <summary>What all the methods of a comparison run on, and are scored against.</summary>
internal sealed class ComparedRecord
{
    /// <summary>More would make the page slow to open.</summary>
    private const int MostCharts = 12;

    public ComparedRecord(JobDefinition job, PlantRecord record, string? truthPath, CancellationToken cancellation)
    {
        using (var rows = new JobRows(job, record, Knowledge.AsReported, until: null))
        {
            AsReported = StoredRows.From(rows, cancellation);
            Data = rows.Summary();
        }

        InHindsight = AsReported;
        if (record.HasReported || job.Model.HasAnalysers)
        {
            using var rows = new JobRows(job, record, Knowledge.Hindsight, until: null);
            InHindsight = StoredRows.From(rows, cancellation);
        }

        Times = [.. AsReported.Rows.Where(row => row.Revised is null).Select(row => row.Time)];
        Truth = truthPath is null ? [] : TruthFile.Read(truthPath, job, Times, record.Clock, cancellation);
        IEnumerable<string> candidates = truthPath is null ? job.Model.Quantities : Truth.Keys;
        Charted = [.. candidates.Take(MostCharts)];
    }

    /// <summary>The rows as a live sensor would have had them.</summary>
    public StoredRows AsReported { get; }

    /// <summary>Each reading with its own row. It is the same object if no row came late.</summary>
    public StoredRows InHindsight { get; }

    public DataSummary Data { get; }

    /// <summary>Those of the estimates.</summary>
    public double[] Times { get; }

    /// <summary>For each column that is scored, its true value at each of the times.</summary>
    public OrderedDictionary<string, double[]> Truth { get; }

    /// <summary>The columns that get a chart. With a truth, they are its first ones.</summary>
    public string[] Charted { get; }
}
