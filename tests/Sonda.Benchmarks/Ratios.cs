using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Sonda.Benchmarks;

/// <summary>
/// Runs ours and the baselines on the same data, checks that the answers agree, and prints the ratios of the times.
/// </summary>
internal static class Ratios
{
    /// <summary>
    /// Both sides of a stiff row must be this near a tight solution, in standard deviations of the estimate.
    /// </summary>
    private const double Accuracy = 1e-3;

    private static readonly string Sources = Path.Combine(AppContext.BaseDirectory, "Baselines");
    private static readonly string Scratch = Directory.CreateTempSubdirectory("sonda-benchmarks").FullName;
    private static readonly EstimatorOptions Cekf = new() { Method = Method.Cekf };

    public static void Run(string[] parts)
    {
        Console.WriteLine("| Work | Baseline | Ours | Theirs | Ratio | Aim |\n|---|---|---|---|---|---|");
        (string Name, Action Run)[] all =
        [
            ("linear", Linear),
            ("stiff", Stiff),
            ("methods", Methods),
            ("process", WholeProcess),
        ];
        try
        {
            Array.ForEach(Array.FindAll(all, part => parts.Length == 0 || parts.Contains(part.Name)), part =>
                part.Run()
            );
        }
        finally
        {
            Directory.Delete(Scratch, recursive: true);
        }
    }

    private static void Print(string work, string baseline, double ours, double theirs, double aim)
    {
        static string Shown(double ns) =>
            ns < 1e3 ? $"{ns:0} ns"
            : ns < 1e6 ? $"{ns / 1e3:G3} µs"
            : ns < 1e9 ? $"{ns / 1e6:G3} ms"
            : $"{ns / 1e9:G3} s";
        double ratio = ours / theirs;
        string verdict = ratio > aim ? " (missed)" : "";
        Console.WriteLine($"| {work} | {baseline} | {Shown(ours)} | {Shown(theirs)} | {ratio:0.00}{verdict} | {aim} |");
    }

    /// <summary>Gives the wall time in nanoseconds.</summary>
    private static double Execute(string program, params string[] arguments)
    {
        var watch = Stopwatch.StartNew();
        using Process process = Process.Start(
            new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true }
        ) ?? throw new InvalidOperationException($"{program} did not start.");
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return process.ExitCode == 0
            ? watch.Elapsed.TotalNanoseconds
            : throw new InvalidOperationException(
                $"{program} failed; docs/performance.md lists what it needs. {output}"
            );
    }

    private static string Compile(string name, params string[] libraries)
    {
        string program = Path.Combine(Scratch, name);
        Execute(
            "g++",
            [
                "-std=c++17",
                "-O3",
                "-march=native",
                "-DNDEBUG",
                "-w",
                "-I/usr/include/eigen3",
                Path.Combine(Sources, $"{name}.cpp"),
                "-o",
                program,
                .. libraries,
            ]
        );
        return program;
    }

    private static (double Time, double[] Answers) Baseline(
        string program,
        IEnumerable<double> input,
        params string[] arguments
    )
    {
        (string from, string to) = (Path.Combine(Scratch, "input"), Path.Combine(Scratch, "output"));
        File.WriteAllBytes(from, MemoryMarshal.AsBytes<double>([.. input]));
        Execute(program, [.. arguments, from, to]);
        double[] output = MemoryMarshal.Cast<byte, double>(File.ReadAllBytes(to)).ToArray();
        return (output[0], output[1..]);
    }

    /// <summary>The largest difference, in the reference's standard deviations.</summary>
    private static double Distance(double[] answers, double[] reference, int size) =>
        answers.Length != reference.Length
            ? double.PositiveInfinity
            : answers
                .Select(
                    (value, i) =>
                        Math.Abs(value - reference[i]) / reference[(i / (2 * size) * 2 * size) + size + (i % size)]
                )
                .Aggregate(Math.Max);

    private static void Agree(string work, double distance, double limit)
    {
        if (!(distance <= limit))
        {
            throw new InvalidOperationException(
                $"{work}: the answers differ by {distance}, over the limit of {limit}."
            );
        }
    }

    private static void Linear()
    {
        string program = Compile("linear");
        var kf = new EstimatorOptions { Method = Method.Kf };
        foreach ((int n, double aim) in new[] { (4, 1.5), (8, 0.7), (16, 0.7), (32, 1), (100, 1) })
        {
            LinearPlant plant = LinearPlant.Create(n, n <= 16 ? 2000 : 200);
            IEnumerable<double> input = new[] { plant.A, plant.C, plant.Q, plant.R }
                .SelectMany(matrix => matrix.Cast<double>())
                .Concat(plant.Work.Rows.SelectMany(row => row.Readings));
            double ours = plant.Work.Time(kf);
            foreach (string form in (string[])["joseph", "short"])
            {
                (double theirs, double[] answers) = Baseline(program, input, $"{n}", form);
                Agree($"n = {n}", Distance(plant.Work.Answers(kf), answers, n), 1e-9);
                Print(
                    $"Dense linear step, n = {n}",
                    $"Eigen{(n <= 32 ? ", fixed size" : "")}, {(form == "short" ? "short" : "Joseph")} form",
                    ours,
                    theirs,
                    aim
                );
            }
        }
    }

    private static void Stiff()
    {
        string program = Compile("stiff", "-lsundials_cvodes", "-lsundials_nvecserial");
        foreach (
            (string name, Workload work) in new[] { ("cstr", Workload.Cstr(500)), ("exchanger", Workload.Exchanger()) }
        )
        {
            Estimate start = Estimator.Create(work.Model).Estimate;
            double[] input =
            [
                .. work.Model.Quantities.Select(variable => start[variable].Value),
                .. work.Rows.SelectMany(row => (double[])[row.Time, .. row.Inputs, .. row.Readings]),
            ];
            double[] reference = Baseline(program, input, name, "1e-11", "0").Answers;
            Agree(name, Distance(work.Answers(Cekf), reference, 4), Accuracy);

            // Ours runs at its default. Theirs gets the loosest tolerance that is accurate enough.
            string tolerance = Enumerable
                .Range(4, 7)
                .Select(digits => $"1e-{digits}")
                .First(tried => Distance(Baseline(program, input, name, tried, "0").Answers, reference, 4) <= Accuracy);
            Print(
                $"cekf step, {name}",
                $"CVODES at {tolerance}",
                work.Time(Cekf),
                Baseline(program, input, name, tolerance, "1").Time,
                0.5
            );
        }
    }

    private static void Methods()
    {
        const int Settled = 150;
        Workload cstr = Workload.Cstr(650),
            exchanger = Workload.Exchanger();
        double Mhe(int horizon) => cstr.Time(new() { Method = Method.Mhe, Horizon = horizon }, Settled, 1.5);
        Print("mhe, horizon 2, cstr", "our cekf", Mhe(2), cstr.Time(Cekf, Settled), 10);
        Print("mhe, horizon 100, cstr", "our horizon 10", Mhe(100), Mhe(10), 12);
        Print("auto once settled, cstr", "our cekf", cstr.Time(new(), Settled), cstr.Time(Cekf, Settled), 1.3);
        Print(
            "auto once settled, exchanger",
            "our cekf",
            exchanger.Time(new(), Settled),
            exchanger.Time(Cekf, Settled),
            1.3
        );
        Workload linear = LinearPlant.Create(4, 2000).Work;
        Print(
            "auto once settled, linear, n = 4",
            "our cekf",
            linear.Time(new(), Settled),
            linear.Time(Cekf, Settled),
            1.3
        );
    }

    private static void WholeProcess()
    {
        string In(string name) => Path.Combine(Scratch, name);
        Execute("dotnet", "publish", "host-cs/Sonda.Cli", "-c", "Release", "-o", In("tool"));
        string job = Path.Combine(Sources, "job.toml");
        var plant = new Simulator(Job.Load(job).Model, seed: 1);
        File.WriteAllLines(
            In("data.csv"),
            Enumerable
                .Range(0, 1_000_000)
                .Select(k =>
                {
                    double u = Math.Round(Math.Sin(k / 50.0) + (k / 400 % 3), 3);
                    plant.Step(k, [u]);
                    return $"{k},{u},{plant.Readings[0]:0.#####},{(k % 5 == 0 ? $"{plant.Readings[1]:0.#####}" : "")}";
                })
                .Prepend("k,u,fast,slow")
        );
        double Sonda(params string[] arguments) =>
            Enumerable
                .Range(0, 3)
                .Min(_ =>
                    Execute(
                        "dotnet",
                        [In("tool/Sonda.Cli.dll"), "run", .. arguments, "--no-report", "--out", In("out")]
                    )
                );

        double small = Sonda("examples/cstr/job.toml");
        double ours = Sonda(job, In("data.csv"));
        double theirs = Enumerable
            .Range(0, 2)
            .Min(_ => Execute("/usr/bin/python3", Path.Combine(Sources, "run.py"), In("data.csv"), In("theirs.csv")));
        static double Cell(string text) => text.Length == 0 ? 0 : double.Parse(text, null);
        Agree(
            "The whole process",
            File.ReadLines(In("out/estimates.csv"))
                .Zip(File.ReadLines(In("theirs.csv")))
                .Skip(1)
                .Select(pair =>
                    pair.First.Split(',')[..^1]
                        .Zip(pair.Second.Split(','))
                        .Max(cells => Math.Abs(Cell(cells.First) - Cell(cells.Second)))
                )
                .Aggregate(Math.Max),
            1e-7
        );
        Print("`sonda run --no-report`, a million rows", "pandas and statsmodels", ours, theirs, 0.25);
        Print("`sonda run --no-report`, the CSTR example", "half a second", small, 5e8, 1);
    }
}
