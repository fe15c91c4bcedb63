namespace Sonda.Benchmarks;

/// <summary>Whether auto names a failed instrument, and no other, on simulated plants with spare sensors.</summary>
internal static class FaultStudy
{
    // Twenty of each kind.
    private const int UsualTrials = 220;

    public static void Run(StudyRequest request)
    {
        Plant[] plants = request.Suited(plant => plant.HasSpareSensors);
        int trials = request.Count ?? UsualTrials;
        FaultOutcome[] outcomes = Trials.Run(plants, trials, (plant, seed) => new FaultOutcome(plant, seed));
        FaultOutcome[] faults = [.. outcomes.Where(outcome => outcome.HasFault)];
        Console.WriteLine($"{trials} simulated trials on each plant. Right kind and restored are of those named.");
        PrintFaults("Tellable faults", [.. faults.Where(outcome => outcome.Rival is null)]);
        PrintFaults("Faults not tellable", [.. faults.Where(outcome => outcome.Rival is not null)]);
        PrintChanges([.. outcomes.Except(faults)]);
        request.ListMisses(outcomes.Select(outcome => outcome.Miss));
    }

    private static void PrintFaults(string title, FaultOutcome[] outcomes)
    {
        Table.Open(
            title,
            "Trials",
            "Named exactly",
            "Wrong blame",
            "Right kind",
            "Rows to naming, median",
            "Restored",
            "Rows over 4 deviations",
            "Error over the ideal's, median",
            "Worst"
        );
        foreach (IGrouping<string, FaultOutcome> group in Groups(outcomes))
        {
            FaultOutcome[] named = [.. group.Where(outcome => outcome.IsNamed)];
            double[] errors = [.. group.Select(outcome => outcome.ErrorRatio).Where(ratio => !double.IsNaN(ratio))];
            Table.Line(
                group.Key,
                group.Count(),
                Share.Of(group, outcome => outcome.IsNamed),
                Share.Of(group, outcome => outcome.BlamesWrongly),
                Share.Of(named, outcome => outcome.HasRightKind),
                Table.Median(named.SelectMany(outcome => outcome.Delays)),
                Share.Of(named, outcome => outcome.IsRestored),
                Share.Pool(group.Select(outcome => outcome.FarRows)),
                Table.Median(errors),
                Table.Worst(errors)
            );
        }
    }

    private static void PrintChanges(FaultOutcome[] outcomes)
    {
        Table.Open("Real changes", "Trials", "No instrument blamed", "Rows over 4 deviations");
        foreach (IGrouping<string, FaultOutcome> group in Groups(outcomes))
        {
            Table.Line(
                group.Key,
                group.Count(),
                Share.Of(group, outcome => !outcome.BlamesWrongly),
                Share.Pool(group.Select(outcome => outcome.FarRows))
            );
        }
    }

    /// <summary>By plant, then by kind, then all together.</summary>
    private static IGrouping<string, FaultOutcome>[] Groups(FaultOutcome[] outcomes) =>
        [
            .. outcomes.GroupBy(outcome => outcome.Plant.Name),
            .. outcomes.GroupBy(outcome => outcome.Kind).OrderBy(kind => Array.IndexOf(FaultTrial.KindNames, kind.Key)),
            .. outcomes.GroupBy(_ => "all"),
        ];
}
