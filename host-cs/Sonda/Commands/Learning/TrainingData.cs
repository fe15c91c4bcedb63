namespace Sonda;

/// <summary>A record's valid rows in memory, made as a run of the learnt job will make them.</summary>
internal sealed class TrainingData
{
    private readonly PlantRecord _files;
    private readonly LearningSignals _signals;

    /// <summary>Where each batch of the files lies in model time, by its position among them.</summary>
    private readonly Dictionary<int, Batch> _batches = [];

    public TrainingData(PlantRecord files, LearningSignals signals, WorkProgress work)
    {
        _files = files;
        _signals = signals;
        Record = new(signals.Inputs.Length, signals.Outputs.Length);
        RecordSignal[] all = [.. signals.Inputs, .. signals.Outputs];
        RowRules rules = files.RulesFor(all) with { IsHindsight = true, IsDiscrete = true, IsLearnt = true };
        using (var rows = new RecordRows(files, all, rules))
        {
            ReadRows(rows, work.Pacer());
            Summary = rows.Summary();
        }

        ReadReports(slack: rules.ScanWidth(double.NaN));
    }

    public Core.TrainingRecord Record { get; }

    public DataSummary Summary { get; }

    /// <summary>The periods in which data.valid did not hold.</summary>
    public Periods Skipped { get; } = new();

    public long SkippedRows { get; private set; }

    public ReportDelays Delays { get; } = new();

    private void ReadRows(RecordRows rows, ProgressPacer pacer)
    {
        int inputs = _signals.Inputs.Length;
        int[] guards = [.. _signals.Guards.Select(guard => Array.IndexOf(_signals.Inputs, guard))];
        string[] names = [.. _signals.Guards.Select(_signals.IdentifierOf)];
        Core.RowGate? gate = _signals.Valid is null ? null : new(names, guards, Expr.Of(_signals.Valid));
        var placer = new BatchPlacer();
        while (rows.Read())
        {
            pacer.Report(rows.Done);
            double time = Place(rows, placer);
            if (time == placer.Current?.Start)
            {
                gate?.StartBatch(keepsValues: !placer.Current.RestartsClock);
            }

            double[] values = rows.Current.Values;
            bool isValid = gate?.Passes(placer.Current?.OwnTime(time) ?? time, values) ?? true;
            Skipped.Observe(time, !isValid);
            if (isValid)
            {
                Record.Add(time, values.AsSpan(0, inputs), values.AsSpan(inputs));
            }
            else
            {
                SkippedRows++;
            }
        }
    }

    /// <summary>The model time of the current row. Batches stand end to end, as they do in a run.</summary>
    private double Place(RecordRows rows, BatchPlacer placer)
    {
        if (_files.Batches is { } batches && !_batches.ContainsKey(rows.Batch))
        {
            placer.Start(batches.Names[rows.Batch]);
        }

        double time = _files.Clock.ToModel(rows.Current.Time);
        if (placer.Add(time, _files.Clock) && placer.Current is { } started)
        {
            _batches[rows.Batch] = started;
            Record.StartBatch();
        }

        return time + (placer.Current?.Shift ?? 0);
    }

    /// <summary>Tells the record when each result became known.</summary>
    /// <param name="slack">How much earlier than a sample its row may be stamped, in the files' terms.</param>
    private void ReadReports(double slack)
    {
        foreach (
            (int index, TableFile file) in _files.Files.Index().Where(each => each.Item.ReportedColumn is not null)
        )
        {
            Signal?[] outputs = [.. _signals.Outputs.Select(output => output.InFiles[index])];
            using ScanReader scans = file.Read(outputs, new string?[outputs.Length], _files.Batches?.NumbersIn(index));
            while (scans.Read())
            {
                Scan scan = scans.Current;
                double shift = _batches.GetValueOrDefault(_files.Batches?.Of(scan) ?? -1)?.Shift ?? 0;
                foreach (Sample sample in scan.Samples.Where(sample => sample.Quality == Quality.Good))
                {
                    double sampled = _files.Clock.ToModel(scan.Time - slack) + shift;
                    Record.Delay(sample.Signal, sampled, _files.Clock.ToModel(scan.Reported) + shift);
                    Delays.Add((scan.Reported - scan.Time) / _files.Clock.Unit);
                }
            }
        }
    }
}
