using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>Auto's time over cekf's, on one thread: the fastest pass of each, in rounds that alternate them.</summary>
internal static class CostStudy
{
    private const int UsualRounds = 5;

    // Short, so that both methods meet the same load on the machine. A round has at least one pass of each.
    private const double RoundSeconds = 0.04;

    // A case that has taken this long starts no further round.
    private const double CaseSeconds = 5;

    // Time for the runtime to optimise the code that is hot.
    private const double WarmUpSeconds = 1;

    private static readonly EstimatorOptions Auto = new();
    private static readonly EstimatorOptions Cekf = new() { Method = Method.Cekf };

    public static void Run(StudyRequest request)
    {
        WarmUp();
        Table.Open(
            "Simulated plant",
            "Seed",
            "Case",
            "cekf, µs a row",
            "auto over cekf",
            "Aim",
            "Final parameters, in deviations from their priors",
            "Events"
        );
        List<string?> misses = [];
        foreach (Plant plant in request.Plants)
        {
            foreach ((int seed, CostCase timed) in CostCase.For(plant).Index())
            {
                misses.Add(Measure(plant, seed, timed, request.Count ?? UsualRounds));
            }
        }

        request.ListMisses(misses);
    }

    private static void WarmUp()
    {
        Plant plant = DesignPlants.All[0];
        var work = new Workload(plant.Model, CostCase.Record(plant, seed: 0).Rows);
        work.Time(Auto, seconds: WarmUpSeconds);
        work.Time(Cekf, seconds: WarmUpSeconds);
    }

    /// <summary>Prints a case's line, and gives an account of it if it misses its aim.</summary>
    private static string? Measure(Plant plant, int seed, CostCase timed, int rounds)
    {
        const double NanosecondsInMicrosecond = 1000;
        PlantRecord record = CostCase.Record(plant, seed);
        var track = new Track(record, Method.Auto);
        (double auto, double cekf) = Fastest(new(plant.Model, record.Rows), timed.Untimed, rounds);
        double ratio = auto / cekf;
        Table.Line(
            plant.Name,
            seed,
            timed.Name,
            Table.Figure(cekf / NanosecondsInMicrosecond),
            Table.Figure(ratio),
            timed.Aim,
            Distances(record, track),
            EventCounts(track)
        );
        string account = $"{plant.Name} {seed} ({timed.Name}): {Table.Figure(ratio)} times cekf; {track.Account()}";
        return ratio <= timed.Aim ? null : account;
    }

    /// <summary>Nanoseconds a row; NaN if a method fails on the record.</summary>
    private static (double Auto, double Cekf) Fastest(Workload work, int untimed, int rounds)
    {
        double auto = double.PositiveInfinity;
        double cekf = double.PositiveInfinity;
        var clock = Stopwatch.StartNew();
        try
        {
            for (int round = 0; round < rounds && clock.Elapsed.TotalSeconds < CaseSeconds; round++)
            {
                auto = Math.Min(auto, work.Time(Auto, untimed, RoundSeconds));
                cekf = Math.Min(cekf, work.Time(Cekf, untimed, RoundSeconds));
            }
        }
        catch (EstimationException)
        {
            return (double.NaN, double.NaN);
        }

        return (auto, cekf);
    }

    private static string Distances(PlantRecord record, Track track) =>
        Listed(
            record.Plant.ParameterPositions.Select(position =>
            {
                Variable parameter = record.Plant.Variables[position];
                double final = track.At(record.Rows.Length - 1, position).Value;
                return $"{parameter.Name} {Table.Figure(Math.Abs(final - parameter.Initial) / parameter.Std)}";
            })
        );

    private static string EventCounts(Track track) =>
        Listed(track.Events.CountBy(raised => raised.Event.Kind).Select(kind => $"{kind.Value} {kind.Key}"));

    private static string Listed(IEnumerable<string> items) => string.Join(", ", items.DefaultIfEmpty(Table.Nothing));
}
