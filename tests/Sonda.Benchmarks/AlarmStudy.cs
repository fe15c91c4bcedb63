namespace Sonda.Benchmarks;

/// <summary>
/// The exchanger example's alarms on simulated records of 150 days: healthy ones, and ones with faults of random time
/// and size.
/// </summary>
internal static class AlarmStudy
{
    private const double Limit = 0.008;
    private const double Hour = 3600;
    private const double Never = double.PositiveInfinity;

    private static readonly int[] Leads = [5, 10, 20];
    private static readonly Model Exchanger = Plants.Exchanger().Build();
    private static readonly EstimatorOptions Options = new()
    {
        Alarms = [Alarm.Above("fouled", "F", Limit), Alarm.Drop("blockage", "k1", 0.04)],
    };

    public static void Run(int records)
    {
        Outcome[] healthy =
        [
            .. Enumerable
                .Range(0, records)
                .AsParallel()
                .AsOrdered()
                .Select(seed => Watch(1000 + seed, new(Never, 0, Never, 0, Never))),
        ];
        Outcome[] faulty =
        [
            .. Enumerable
                .Range(0, records)
                .AsParallel()
                .AsOrdered()
                .Select(seed => Watch(2000 + seed, Faults(new(seed)))),
        ];
        int falseAlarms = healthy.Sum(outcome => outcome.Fouled.Length + outcome.Blocked.Length);
        int forecasts = healthy.Sum(outcome => outcome.Forecasts.Count(forecast => forecast is not null));
        Console.WriteLine(
            $"{records} healthy records: {falseAlarms} false alarms; "
                + $"a forecast on {forecasts} of {records * Leads.Length} looks."
        );
        Summarise("Blockage", [.. faulty.Select(outcome => (outcome.Blocked, outcome.Faults.Blocks))], earliest: 0);

        // An estimate may cross its limit a little before the truth does.
        Summarise("Fouling", [.. faulty.Select(outcome => (outcome.Fouled, Crossing(outcome.Faults)))], earliest: -72);
        foreach ((int k, int lead) in Leads.Index())
        {
            (Forecast Forecast, double Truth)[] made =
            [
                .. faulty.SelectMany(outcome =>
                    outcome.Forecasts[k] is { } forecast ? new[] { (forecast, Crossing(outcome.Faults) * Hour) } : []
                ),
            ];
            int held = made.Count(pair => pair.Forecast.Earliest <= pair.Truth && pair.Truth <= pair.Forecast.Latest);
            double error = Median(made.Select(pair => Math.Abs(pair.Forecast.Time - pair.Truth) / Hour));
            double width = Median(made.Select(pair => (pair.Forecast.Latest - pair.Forecast.Earliest) / Hour));
            Console.WriteLine(
                $"Forecast {lead} days ahead: made for {made.Length} of {records}; the interval held {held}; "
                    + $"median error {error:0.0} h, median width {width:0} h."
            );
        }
    }

    private static Core.ExchangerFaults Faults(Core.SeededRandom random) =>
        new(
            24 * random.Between(5, 60),
            random.Between(0.8e-4, 2e-4),
            24 * random.Between(10, 135),
            random.Between(0.06, 0.2),
            24 * 145
        );

    private static double Crossing(Core.ExchangerFaults faults) =>
        faults.FoulingStarts + (24 * (Limit - 0.002) / faults.FoulingRate);

    private static double Median(IEnumerable<double> values) =>
        values.Order().ToArray() is [_, ..] sorted ? sorted[sorted.Length / 2] : double.NaN;

    private static void Summarise(string fault, (double[] Fired, double At)[] runs, double earliest)
    {
        double[] delays =
        [
            .. runs.SelectMany(run =>
                run.Fired.Select(hour => hour - run.At).Where(delay => delay >= earliest && delay <= 72).Take(1)
            ),
        ];
        int falseAlarms = runs.Sum(run => run.Fired.Length) - delays.Length;
        Console.WriteLine(
            $"{fault}: {runs.Length - delays.Length} of {runs.Length} missed, {falseAlarms} false alarms; "
                + $"delay median {Median(delays):0.0} h, from {delays.Min():0.0} to {delays.Max():0.0} h."
        );
    }

    private static Outcome Watch(long seed, Core.ExchangerFaults faults)
    {
        Estimator estimator = Estimator.Create(Exchanger, Options);
        double due = double.IsFinite(faults.FoulingStarts) ? Crossing(faults) : 24 * 120;
        var forecasts = new Forecast?[Leads.Length];
        List<PlantEvent> events = [];
        foreach (Row row in Workload.ExchangerRows(Core.Records.exchanger(seed, faults)))
        {
            estimator.Step(row.Time, row.Inputs, row.Readings);
            events.AddRange(estimator.Estimate.Events.Where(happened => happened.Kind == EventKind.Alarm));
            if (Array.FindIndex(Leads, lead => row.Time / Hour == Math.Floor(due) - (24 * lead)) is >= 0 and var look)
            {
                forecasts[look] = estimator.Forecast("fouled");
            }
        }

        double[] Hours(string name) =>
            [.. events.Where(happened => happened.Name == name).Select(happened => happened.Time / Hour)];
        return new(faults, Hours("fouled"), Hours("blockage"), forecasts);
    }

    private sealed record Outcome(
        Core.ExchangerFaults Faults,
        double[] Fouled,
        double[] Blocked,
        Forecast?[] Forecasts
    );
}
