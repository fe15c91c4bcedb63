using static Sonda.Benchmarks.Contest;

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

    /// <summary>One iteration is an approximation of the converged window, and is held to this.</summary>
    private const double RealTimeAccuracy = 0.05;

    private static readonly EstimatorOptions Cekf = new() { Method = Method.Cekf };

    public static void Run(string[] parts)
    {
        Console.WriteLine("| Work | Baseline | Ours | Theirs | Ratio |\n|---|---|---|---|---|");
        (string Name, Action Run)[] all =
        [
            ("linear", Linear),
            ("tanks", Tanks),
            ("stiff", Stiff),
            ("methods", Methods),
            ("release", ReleaseRatios.Steps),
            ("commands", ReleaseRatios.Commands),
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
            CleanUp();
        }
    }

    private static EstimatorOptions Mhe(int horizon) => new() { Method = Method.Mhe, Horizon = horizon };

    private static double Step(Workload work, EstimatorOptions options, int skip = 0) =>
        work.Time(options, skip, RoundSeconds);

    private static void Linear()
    {
        string program = Compile("linear");
        var kf = new EstimatorOptions { Method = Method.Kf };
        foreach (int n in (int[])[4, 8, 16, 32, 100])
        {
            LinearPlant plant = LinearPlant.Create(n, n <= 16 ? 2000 : 200);
            IEnumerable<double> input = new[] { plant.A, plant.C, plant.Q, plant.R }
                .SelectMany(matrix => matrix.Cast<double>())
                .Concat(plant.Work.Rows.SelectMany(row => row.Readings));
            foreach (string form in (string[])["joseph", "short"])
            {
                (double Time, double[] Answers) Theirs() => Baseline(program, input, $"{n}", form);
                (double ours, double theirs) = InTurn(Rounds, () => Step(plant.Work, kf), () => Theirs().Time);
                Agree($"n = {n}", Distance(plant.Work.Answers(kf), Theirs().Answers, n), 1e-9);
                Print(
                    $"Dense linear step, n = {n}",
                    $"Eigen{(n <= 32 ? ", fixed size" : "")}, {(form == "short" ? "short" : "Joseph")} form",
                    ours,
                    theirs
                );
            }
        }
    }

    private static void Tanks()
    {
        const string Theirs = "One RK4 step on Eigen";
        string program = Compile("tanks");
        Workload work = Workload.Tanks();
        double[] input = [.. work.Numbers().SelectMany(row => row)];
        var ekf = new EstimatorOptions { Method = Method.Ekf };
        Agree("tanks", Distance(work.Answers(ekf), Baseline(program, input).Answers, 5), Alike);
        foreach ((string title, EstimatorOptions options) in new[] { ("ekf step", ekf), ("mhe, horizon 10", Mhe(10)) })
        {
            (double ours, double theirs) = InTurn(
                Rounds,
                () => Step(work, options),
                () => Baseline(program, input).Time
            );
            Print($"{title}, four tanks", Theirs, ours, theirs);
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
                .. work.Numbers().SelectMany(row => row),
            ];
            double[] reference = Baseline(program, input, name, "1e-11", "0").Answers;
            Agree(name, Distance(work.Answers(Cekf), reference, 4), Accuracy);

            // Ours runs at its default. Theirs gets the loosest tolerance that is accurate enough.
            string tolerance = Enumerable
                .Range(4, 7)
                .Select(digits => $"1e-{digits}")
                .First(tried => Distance(Baseline(program, input, name, tried, "0").Answers, reference, 4) <= Accuracy);
            (double ours, double theirs) = InTurn(
                Rounds,
                () => Step(work, Cekf),
                () => Baseline(program, input, name, tolerance, $"{RoundSeconds}").Time
            );
            Print($"cekf step, {name}", $"CVODES at {tolerance}", ours, theirs);
        }
    }

    private static void Methods()
    {
        const int Settled = 150;
        Workload cstr = Workload.Cstr(650),
            exchanger = Workload.Exchanger();
        void Compare(string title, string baseline, Workload work, EstimatorOptions options, EstimatorOptions other)
        {
            (double ours, double theirs) = InTurn(
                Rounds,
                () => Step(work, options, Settled),
                () => Step(work, other, Settled)
            );
            Print(title, baseline, ours, theirs);
        }

        Compare("mhe, horizon 2, cstr", "our cekf", cstr, Mhe(2), Cekf);
        Compare("mhe, horizon 100, cstr", "our horizon 10", cstr, Mhe(100), Mhe(10));
        EstimatorOptions realTime = Mhe(10) with { Iterations = 1 };
        foreach ((string name, Workload work) in new[] { ("cstr", cstr), ("four tanks", Workload.Tanks()) })
        {
            string title = $"mhe, `iterations = 1`, {name}";
            int size = work.Model.Quantities.Count;
            double[] AfterSettling(EstimatorOptions options) => work.Answers(options)[(2 * size * Settled)..];
            Agree(title, Distance(AfterSettling(realTime), AfterSettling(Mhe(10)), size), RealTimeAccuracy);
            IEnumerable<Estimate> estimates = Estimator.Create(work.Model, realTime).Run(work.Rows);
            int sound = estimates.Count(estimate => estimate.Status == Status.Ok);
            Compare($"{title}: {sound} of {work.Rows.Length} rows `ok`", "our converged mhe", work, realTime, Mhe(10));
        }

        Compare("auto once settled, cstr", "our cekf", cstr, new(), Cekf);
        Compare("auto once settled, exchanger", "our cekf", exchanger, new(), Cekf);
        Compare("auto once settled, linear, n = 4", "our cekf", LinearPlant.Create(4, 2000).Work, new(), Cekf);
    }

    private static void WholeProcess()
    {
        string job = Path.Combine(Sources, "job.toml");
        var plant = new Simulator(Job.Load(job).Model, seed: 1);
        File.WriteAllLines(
            Scratch("data.csv"),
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
        string[] sonda = ["dotnet", Tool, "run", job, Scratch("data.csv"), "--no-report", "--out", Scratch("out")];
        string[] python =
        [
            "/usr/bin/python3",
            Path.Combine(Sources, "run.py"),
            Scratch("data.csv"),
            Scratch("theirs.csv"),
        ];
        (double ours, double theirs) = InTurn(2, () => ProcessorTime(sonda), () => ProcessorTime(python));

        // The default method widens a few bands in a million rows, so the answers are compared under kf.
        Execute(sonda[0], [.. sonda[1..], "--method", "kf"]);
        static double Cell(string text) => text.Length == 0 ? 0 : double.Parse(text, null);
        Agree(
            "The whole process",
            File.ReadLines(Scratch("out/estimates.csv"))
                .Zip(File.ReadLines(Scratch("theirs.csv")))
                .Skip(1)
                .Select(pair =>
                    pair.First.Split(',')[..^1]
                        .Zip(pair.Second.Split(','))
                        .Max(cells => Math.Abs(Cell(cells.First) - Cell(cells.Second)))
                )
                .Aggregate(Math.Max),
            1e-7
        );
        Print("`sonda run --no-report`, a million rows", "pandas and statsmodels", ours, theirs);
    }
}
