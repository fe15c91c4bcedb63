namespace Sonda.Benchmarks;

/// <summary>What auto raises on long simulated records in which nothing goes wrong.</summary>
internal static class HealthyStudy
{
    private const int UsualRows = 1_000_000;

    // Long beside every plant's settling, and short enough to give many first guesses.
    private const int RecordRows = 2500;

    // Until then a recovery may only be mending the first guess.
    private const int SettlingRows = 100;

    // A stiff plant gets this share of another's records, or it would take nearly all of the time.
    private const double StiffWeight = 0.05;

    public static void Run(StudyRequest request)
    {
        Plant[] plants = request.Suited(plant => !plant.IsBatch);
        double records = (double)(request.Count ?? UsualRows) / RecordRows;
        int RecordsOf(Plant plant) => (int)Math.Ceiling(records * Weight(plant) / plants.Sum(Weight));
        Outcome[] outcomes = [.. plants.SelectMany(plant => Trials.Run([plant], RecordsOf(plant), Watch))];
        Table.Open(
            "Healthy, simulated",
            "Rows",
            "Faults",
            "Misfits",
            "Recoveries",
            $"Of them, after row {SettlingRows}",
            "Doubtful rows",
            "Degraded rows",
            "Rows over 4 deviations",
            "cekf's NIS a reading, median"
        );
        IGrouping<string, Outcome>[] groups =
        [
            .. outcomes.GroupBy(outcome => outcome.Plant),
            .. outcomes.GroupBy(outcome => outcome.Storage),
            .. outcomes.GroupBy(_ => "all"),
        ];
        Array.ForEach(groups, Print);
        request.ListMisses(outcomes.Select(outcome => outcome.Miss));
    }

    public static PlantRecord Record(Plant plant, int seed)
    {
        PlantRecord record = new Campaign(plant, RecordRows, Draws.For("healthy", plant, seed)).Simulate();
        StorageOf(seed).Apply(record);
        return record;
    }

    private static double Weight(Plant plant) => plant.IsStiff ? StiffWeight : 1;

    private static Storage StorageOf(int seed) => Storage.Cycle[seed % Storage.Cycle.Length];

    private static Outcome Watch(Plant plant, int seed)
    {
        PlantRecord record = Record(plant, seed);
        var track = new Track(record, Method.Auto);
        RaisedEvent[] recoveries = track.Raised(EventKind.Recovery);
        var outcome = new Outcome(
            plant.Name,
            StorageOf(seed).Name,
            Faults: track.Raised(EventKind.Fault).Length,
            Misfits: track.Raised(EventKind.Misfit).Length,
            Recoveries: recoveries.Length,
            LateRecoveries: recoveries.Count(recovery => recovery.Row >= SettlingRows),
            Doubtful: Share.Of(track.Estimates, estimate => estimate.Status == Status.Doubtful),
            Degraded: Share.Of(track.Estimates, estimate => estimate.Status == Status.Degraded),
            FarRows: track.FarRows(Enumerable.Range(0, RecordRows)),
            Nis: SettledNis(record)
        );
        bool isMiss = track.HasFailed || outcome.Faults + outcome.Misfits + outcome.LateRecoveries > 0;
        string account = $"{track.Account()}; {outcome.FarRows} of rows over {Track.FarOut} deviations";
        return isMiss ? outcome with { Miss = $"{plant.Name} {seed} ({outcome.Storage}): {account}" } : outcome;
    }

    /// <summary>A check on the plant itself: about 1 if the readings are exact.</summary>
    private static double SettledNis(PlantRecord record)
    {
        var track = new Track(record, Method.Cekf);
        double sum = track.Estimates.Skip(SettlingRows).Select(estimate => estimate.Nis).Where(double.IsFinite).Sum();
        int readings = record.Rows.Skip(SettlingRows).Sum(row => row.Readings.Count(double.IsFinite));
        return track.HasFailed ? double.PositiveInfinity : sum / readings;
    }

    private static void Print(IGrouping<string, Outcome> group) =>
        Table.Line(
            group.Key,
            $"{group.Count() * RecordRows:N0}",
            group.Sum(outcome => outcome.Faults),
            group.Sum(outcome => outcome.Misfits),
            group.Sum(outcome => outcome.Recoveries),
            group.Sum(outcome => outcome.LateRecoveries),
            Share.Pool(group.Select(outcome => outcome.Doubtful)),
            Share.Pool(group.Select(outcome => outcome.Degraded)),
            Share.Pool(group.Select(outcome => outcome.FarRows)),
            Table.Median(group.Select(outcome => outcome.Nis))
        );

    private sealed record Outcome(
        string Plant,
        string Storage,
        int Faults,
        int Misfits,
        int Recoveries,
        int LateRecoveries,
        Share Doubtful,
        Share Degraded,
        Share FarRows,
        double Nis,
        string? Miss = null
    );
}
