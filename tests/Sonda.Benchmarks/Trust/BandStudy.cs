namespace Sonda.Benchmarks;

/// <summary>
/// Whether the bands hold a truth that is drawn from the job's own priors and noise, on simulated records. A run that
/// fails holds nothing, and misses by infinity.
/// </summary>
internal static class BandStudy
{
    // The share held is then known to about 1.5 points, even on a plant with one parameter.
    private const int UsualDraws = 200;

    // Half the width of a 95% band, in deviations.
    private const double Band = 1.96;

    public static void Run(StudyRequest request)
    {
        int draws = request.Count ?? UsualDraws;
        Outcome[] outcomes = Trials.Run(request.Suited(_ => true), draws, Score);
        Console.WriteLine("The share of 95% bands that hold the truth, and the worst miss in deviations.");
        Table.Open(
            $"{draws} simulated draws",
            "Final parameters, auto",
            "Final parameters, cekf",
            "Smoothed first row, parameters",
            "Smoothed first row, states",
            "Rows over 4 deviations, auto"
        );
        foreach (IGrouping<string, Outcome> plant in outcomes.GroupBy(outcome => outcome.Plant))
        {
            Table.Line(
                plant.Key,
                Coverage([.. plant.SelectMany(outcome => outcome.Auto)]),
                Coverage([.. plant.SelectMany(outcome => outcome.Cekf)]),
                Coverage([.. plant.SelectMany(outcome => outcome.FirstParameters)]),
                Coverage([.. plant.SelectMany(outcome => outcome.FirstStates)]),
                Share.Pool(plant.Select(outcome => outcome.FarRows))
            );
        }

        request.ListMisses(outcomes.Select(outcome => outcome.Miss));
    }

    public static PlantRecord Record(Plant plant, int seed) =>
        new Campaign(plant, plant.Rows, Draws.For("bands", plant, seed)).Simulate();

    private static Outcome Score(Plant plant, int seed)
    {
        PlantRecord record = Record(plant, seed);
        double[] FinalMisses(Track track) =>
            [.. plant.ParameterPositions.Select(parameter => track.Miss(plant.Rows - 1, parameter))];

        var auto = new Track(record, Method.Auto);
        double[] final = FinalMisses(auto);
        double[] first = SmoothedFirstMisses(record);
        Share farRows = auto.FarRows(Enumerable.Range(0, plant.Rows));
        string account =
            $"{plant.Name} {seed}: final miss {Table.Worst(final)}, smoothed {Table.Worst(first)}; "
            + $"{auto.Account()}; {farRows} of rows over {Track.FarOut} deviations";
        bool isMiss = final.Concat(first).Any(miss => miss > Track.FarOut);
        double[] cekf = FinalMisses(new(record, Method.Cekf));
        int states = plant.Model.States.Count;
        return new(plant.Name, final, cekf, first[states..], first[..states], farRows, isMiss ? account : null);
    }

    private static double[] SmoothedFirstMisses(PlantRecord record)
    {
        try
        {
            Estimate first = Estimator.Smooth(record.Plant.Model, record.Rows)[0];
            return [.. record.Truth[0].Select((truth, variable) => Track.Miss(first[variable], truth))];
        }
        catch (EstimationException)
        {
            return [.. record.Truth[0].Select(_ => double.PositiveInfinity)];
        }
    }

    private static string Coverage(double[] misses) =>
        $"{Share.Of(misses, miss => miss <= Band)} ({Table.Worst(misses)})";

    private sealed record Outcome(
        string Plant,
        double[] Auto,
        double[] Cekf,
        double[] FirstParameters,
        double[] FirstStates,
        Share FarRows,
        string? Miss
    );
}
