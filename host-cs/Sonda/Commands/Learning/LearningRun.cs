namespace Sonda;

/// <summary>One learning: it reads the record, has the core fit and score it, and writes the job.</summary>
internal sealed class LearningRun(LearnOptions options, WorkProgress work)
{
    /// <summary>The share of the work that is done when the record has been read.</summary>
    private const double AfterReading = 0.2;

    public LearnResult Execute()
    {
        work.Report(0);
        if (options.Outputs is not { Count: > 0 })
        {
            throw new InputException("Name the signal to learn, such as --output C4.");
        }

        ResultFolder? folder = ResultFolder.For(options.Directory, options.Data, WrittenJob.FileName);
        DataOptions reading = DataKeys.FromSettings(options.Settings) with { RecognisesUnixTimes = true };
        string[] wanted = [.. options.Outputs, .. options.Inputs.Where(name => !name.Contains('*'))];
        using var files = new PlantRecord(options.Data, reading, wanted);
        LearningSignals signals = ChooseSignals(files);
        var data = new TrainingData(files, signals, work.Part(0, AfterReading));
        int[] companions = Core.Learning.companions(data.Record);
        int[] candidates = [.. Enumerable.Range(0, signals.Tags.Length).Except(companions)];
        (Core.LearntModel model, Core.LearntOutcome[] outcomes) = Fit(data, candidates, signals, files.Name);

        RecordSignal[] tags = [.. model.Envelope.Tags.Select(tag => signals.Inputs[tag.Input])];
        var file = new LearntFile(
            model,
            [.. tags.Select(signals.IdentifierOf)],
            [.. signals.Outputs.Select(output => (output.Name, signals.IdentifierOf(output)))],
            files.Clock.IsStamped
        );
        var job = new LearntJob(file, [.. tags.Union(signals.Guards)], signals);
        LearntFindings[] findings =
        [
            .. outcomes.Select(
                (outcome, j) => new LearntFindings(signals.Outputs[j].Name, outcome, model.Envelope, tags, files.Clock)
            ),
        ];
        RecordSignal[] sampled = [.. signals.Late, .. signals.Tags.Where((_, i) => companions.Contains(i))];
        string[] tagNotes = [.. TagNotes(sampled, unused: [.. signals.Tags.Except(sampled).Except(tags)], tags)];
        var result = new LearnResult(job.Model(), file)
        {
            JobText = job.Text(files, options, data.Delays),
            Outputs = [.. findings.Select(each => each.Output)],
            Findings = [.. findings.OrderBy(each => each.BeatsHolding).SelectMany(each => each.Findings())],
            Notes = [.. data.Summary.Notes, .. RowNotes(data), .. tagNotes, .. folder?.Job.KeepEarlier() ?? []],
            Data = data.Summary,
            Clock = files.Clock,
            Plots = [.. findings.SelectMany(each => each.Charts())],
            Skipped = data.Skipped.All,
        };
        string? replaced = folder?.Job.Unedited();
        folder?.WriteBytes(file.Name, file.Content);
        folder?.Job.Write(result.JobText);
        if (replaced is not null && options.Directory is { } directory)
        {
            ReplacedModel.Remove(directory, replaced);
        }

        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static string[] RowNotes(TrainingData data) =>
        data.SkippedRows == 0 ? [] : [$"data.valid left out {Wording.Count(data.SkippedRows, "row")}."];

    private static IEnumerable<string> TagNotes(RecordSignal[] sampled, RecordSignal[] unused, RecordSignal[] used)
    {
        static string Names(RecordSignal[] signals) => Wording.List(signals.Select(each => Wording.Quote(each.Name)));

        if (sampled.Length > 0)
        {
            yield return $"Not used, since it comes with the results and would not be known in time: {Names(sampled)}.";
        }

        if (unused.Length > 0)
        {
            bool isFull = used.Length == Core.Learning.MostTags;
            string screened = isFull ? $", or not among the {used.Length} tags that follow the output best" : "";
            yield return $"Not used, since it is constant, a counter or mostly missing{screened}: {Names(unused)}.";
        }
    }

    private LearningSignals ChooseSignals(PlantRecord files)
    {
        Setting? valid = DataKeys.TableOf(options.Settings)["valid"];
        try
        {
            return new(files, options, valid);
        }
        catch (Core.ProblemException problem) when (valid is not null)
        {
            throw valid.Refusal(problem.Message);
        }
    }

    private Tuple<Core.LearntModel, Core.LearntOutcome[]> Fit(
        TrainingData data,
        int[] candidates,
        LearningSignals signals,
        string recordName
    )
    {
        try
        {
            string[] names = [.. signals.Outputs.Select(output => output.Name)];
            return Core.Learning.learn(work.ForEach, work.Part(AfterReading, 1).Report, data.Record, candidates, names);
        }
        catch (Core.ProblemException problem)
        {
            throw new InputException($"{recordName}: {problem.Message}");
        }
    }
}
