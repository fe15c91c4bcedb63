namespace Sonda.Benchmarks;

/// <summary>Simulated plants that only the study of cost uses, because they make auto work hard.</summary>
internal static class CostlyPlants
{
    private const int CrowdSensors = 200;
    private const int CrowdRows = 36;

    /// <summary>Plain lags, each fitted to a plant with dead time.</summary>
    public static readonly Plant[] Lags = [Lag("lag"), Lag("lag-noisy")];

    /// <summary>Plants with very many sensors: all on a few states, and each on a state of its own.</summary>
    public static readonly Plant[] Crowds = [Crowd("crowd-few", states: 4), Crowd("crowd-many", CrowdSensors)];

    public static Plant[] All => [.. Lags, .. Crowds];

    private static Plant Lag(string name) =>
        new(name)
        {
            Interval = 1,
            Inputs = [Schedules.Steps(-1, 1, every: 40)],
            DeadRows = 8,
        };

    private static Plant Crowd(string name, int states)
    {
        static string Lines(int count, Func<int, string> line) =>
            string.Join('\n', Enumerable.Range(0, count).Select(line));

        string text = $$""""
            # A ring of states, each of which follows the next. Simulated.
            [model]
            equations = """
            {{Lines(states, i => $"next(x{i}) = 0.9*x{i} + 0.08*x{(i + 1) % states}")}}
            """

            [states]
            {{Lines(states, i => $"x{i} = {{ initial = 0, std = 1, noise = 0.02 }}")}}

            [sensors]
            {{Lines(CrowdSensors, i => $"y{i} = {{ measures = \"x{i % states}\", std = 0.1 }}")}}

            [data]
            time = "t"

            """";
        return new(name, text)
        {
            Interval = 1,
            Rows = CrowdRows,
            Inputs = [],
        };
    }
}
