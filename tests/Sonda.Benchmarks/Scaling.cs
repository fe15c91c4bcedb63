using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>
/// The cost of a cekf step on an exchanger cut into cells along its length, each with a gas and a wall temperature.
/// </summary>
internal static class Scaling
{
    private static readonly int[] Sizes = [2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 160, 200];

    public static void Run(string? chart)
    {
        // The largest comes first, so that its compile time includes the compiler's own start.
        var points = Enumerable.Reverse(Sizes).Select(Measure).Reverse().ToArray();
        Console.WriteLine("| States | Compile, ms | Step, µs | Step / states², ns |\n|---|---|---|---|");
        foreach ((int size, double compile, double step) in points)
        {
            Console.WriteLine($"| {size} | {compile:0} | {step:0.0} | {1e3 * step / (size * size):0} |");
        }

        if (chart is not null)
        {
            File.WriteAllText(chart, Draw([.. points.Select(point => (point.Size, point.Step))]));
        }
    }

    private static (int Size, double Compile, double Step) Measure(int size)
    {
        var watch = Stopwatch.StartNew();
        Model model = Cells(size / 2);
        Estimator.Create(model, Method.Cekf).Step(0, [1, 770], [double.NaN, double.NaN]);
        double compile = watch.Elapsed.TotalMilliseconds;
        var work = new Workload(model, Workload.Simulate(model, 1, 40, 1, [1, 770]));
        return (size, compile, work.Time(new() { Method = Method.Cekf }, skip: 20, seconds: 0.7) / 1e3);
    }

    /// <summary>
    /// Gas passes in 2 s, and gives heat to a wall that water cools. The film coefficient depends on the gas's
    /// temperature.
    /// </summary>
    public static Model Cells(int cells)
    {
        var plant = new ModelBuilder();
        Expr flow = plant.Input("flow"),
            upstream = plant.Input("inlet"),
            wall = 0;
        for (int i = 0; i < cells; i++)
        {
            Expr gas = plant.State($"gas{i}", 700, std: 20, noise: 0.1);
            wall = plant.State($"wall{i}", 620, std: 10, noise: 0.05);
            Expr duty = 1.2 * Expr.Pow(flow, 0.8) * Expr.Pow(gas / 700, 0.3) * (gas - wall);
            plant.Der(gas, (flow * cells / 2 * (upstream - gas)) - duty);
            plant.Der(wall, (0.05 * duty) - (0.2 * (wall - 597)));
            upstream = gas;
        }

        plant.Sensor("outlet", upstream, std: 0.5);
        plant.Sensor("wall", wall, std: 0.5);
        return plant.Build();
    }

    private static string Draw((int Size, double Step)[] points)
    {
        static double X(double size) => 70 + (250 * Math.Log10(size / 2));
        static double Y(double step) => 270 - (60 * Math.Log10(step));
        IEnumerable<string> grid = new[] { 1, 10, 100, 1000, 10_000 }
            .Select(step =>
                $"""<path d="M70 {Y(step):0}H570" stroke="#dde3e9"/>"""
                + $"""<text x="62" y="{Y(step) + 4:0}" text-anchor="end">{step}</text>"""
            )
            .Concat(
                new[] { 2, 5, 10, 20, 50, 100, 200 }.Select(size =>
                    $"""<text x="{X(size):0}" y="312" text-anchor="middle">{size}</text>"""
                )
            );
        return $"""
            <svg xmlns="http://www.w3.org/2000/svg" width="600" height="340" font-family="sans-serif" font-size="12">
            <rect width="600" height="340" fill="white"/>
            {string.Join('\n', grid)}
            <text x="320" y="332" text-anchor="middle">states</text><text x="8" y="14">µs per step</text>
            <polyline fill="none" stroke="#1f63b0" stroke-width="2" points="{string.Join(
                ' ',
                points.Select(point => $"{X(point.Size):0},{Y(point.Step):0}")
            )}"/>
            {string.Concat(
                points.Select(point =>
                    $"""<circle cx="{X(point.Size):0}" cy="{Y(point.Step):0}" r="3" fill="#1f63b0"/>"""
                )
            )}
            </svg>

            """;
    }
}
