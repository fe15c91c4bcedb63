namespace Sonda;

/// <summary>One reading of a record for a job. A record can have only one reading at a time.</summary>
internal sealed class JobRows : RowSource, IDisposable
{
    private readonly RecordRows _rows;
    private readonly Binder _binder;

    /// <summary>Null unless analysers' readings are moved to the time that they describe.</summary>
    private readonly IEnumerator<ModelRow>? _placed;
    private int _batch = -1;

    /// <param name="job">Has the model.</param>
    /// <param name="record">The files, which stay open after this reading.</param>
    /// <param name="knowledge">When each row counts.</param>
    /// <param name="until">The last time to give, as the user typed it; null for all.</param>
    /// <param name="bindings">The inputs, then the sensors; by default all of the job's.</param>
    public JobRows(
        JobDefinition job,
        PlantRecord record,
        Knowledge knowledge,
        string? until,
        IEnumerable<Binding>? bindings = null
    )
    {
        Binding[] wanted = [.. bindings ?? job.Bindings];
        // A learnt soft sensor runs on its tags alone, until there are results.
        RecordSignal? Blank(Binding binding) =>
            job.Model.Compiled.IsLearnt && !binding.IsInput
                ? record.BlankIfAbsent(binding.Column, wanted.Select(other => other.Column))
                : null;
        RecordSignal Find(Binding binding) =>
            Blank(binding)
            ?? record.Find(binding.Column, cause =>
                new($"{binding.Place}: For the {binding.Title}, {record.Name} {cause}")
            );
        RecordSignal[] signals = [.. wanted.Select(Find)];
        RecordSignal[] distinct = [.. signals.Distinct()];
        RowRules rules = job.WithSteps(record.RulesFor(distinct)) with
        {
            IsHindsight = knowledge != Knowledge.AsReported,
        };
        Dictionary<RecordSignal, int> slotOf = distinct.Index().ToDictionary(each => each.Item, each => each.Index);
        int[] slots = Array.ConvertAll(signals, signal => slotOf[signal]);
        int[] exact = [.. slots.Where((_, i) => wanted[i].IsInput)];
        Record = record;
        HasRevisions = (record.HasReported || job.Model.HasAnalysers) && !rules.IsHindsight;
        _binder = new(wanted, slots);
        _rows = new(record, distinct, rules)
        {
            Until = until is null ? double.PositiveInfinity : ReadUntil(until),
            ExactSignals = exact,
        };
        if (knowledge == Knowledge.Hindsight && job.Model.HasAnalysers)
        {
            _placed = AnalyserRows.Place(job.Model.Compiled, Copies(), ValuesOf).Select(RowOf).GetEnumerator();
        }
    }

    public PlantRecord Record { get; }

    public override Clock Clock => Record.Clock;

    public override ModelRow Current => _placed?.Current ?? _binder.Row;

    public override double Done => _rows.Done;

    public override bool HasRevisions { get; }

    public override bool Read() => _placed?.MoveNext() ?? ReadNext();

    /// <inheritdoc cref="RecordRows.Summary"/>
    public DataSummary Summary() => _rows.Summary();

    public void Dispose()
    {
        _placed?.Dispose();
        _rows.Dispose();
    }

    private static Row ValuesOf(ModelRow row) => row.ToRow() with { Time = row.Time };

    private static ModelRow RowOf(Core.PlacedRow<ModelRow> placed)
    {
        ModelRow row = placed.Source.Copy();
        row.Time = placed.Row.Time;
        placed.Row.Inputs.CopyTo(row.Values, 0);
        placed.Row.Readings.CopyTo(row.Values, placed.Row.Inputs.Length);
        return row;
    }

    private IEnumerable<ModelRow> Copies()
    {
        while (ReadNext())
        {
            yield return _binder.Row.Copy();
        }
    }

    private bool ReadNext()
    {
        if (!_rows.Read())
        {
            return false;
        }

        if (_rows.Batch != _batch && Record.Batches is { } batches)
        {
            _batch = _rows.Batch;
            _binder.Batches.Start(batches.Names[_batch]);
        }

        _binder.Bind(_rows.Current, Clock, _rows.SettledTime);
        return true;
    }

    private double ReadUntil(string text)
    {
        using var cell = new SingleCell(text);
        var column = new TimeColumn(Clock.IsStamped ? TimeKind.Stamp : TimeKind.Number, [0]);
        var reading = new TimeReading(column, Record.Dates ?? DateOrder.Ymd, '.', Record.Options.Zone);
        StampText stamp = default;
        bool hasForm = !Clock.IsStamped || column.TryParse(cell, out stamp);
        double time = hasForm ? reading.Read(cell, stamp, 0) : double.NaN;
        if (!(time >= Record.FirstTime))
        {
            string first = Clock.Show(Clock.ToModel(Record.FirstTime));
            throw new InputException(
                $"--until {Wording.Quote(text)}: Give a time from {first} on, written in that form."
            );
        }

        return time;
    }
}

/// <summary>When the rows of a record count, if data.reported says that some became known late.</summary>
internal enum Knowledge
{
    /// <summary>From when they were reported, as revisions of the rows of their own time.</summary>
    AsReported,

    /// <summary>From their own time, and an analyser's reading from the time it describes. No row is revised.</summary>
    Hindsight,

    /// <summary>From their own time, with every reading on the row that has it in the file.</summary>
    AsWritten,
}
