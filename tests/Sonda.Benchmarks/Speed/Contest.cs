using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Sonda.Benchmarks;

/// <summary>What every ratio needs: running the two sides, checking that they agree, and printing the row.</summary>
internal static class Contest
{
    /// <summary>Answers by different methods must agree to this many standard deviations.</summary>
    public const double Alike = 0.01;

    public const int Rounds = 10;
    public const double RoundSeconds = 0.25;

    public static readonly string Sources = Path.Combine(AppContext.BaseDirectory, "Baselines");

    private static readonly Lazy<string> Folder = new(() =>
        Directory.CreateTempSubdirectory("sonda-benchmarks").FullName
    );

    private static readonly Lazy<string> Published = new(() =>
    {
        Execute("dotnet", "publish", "host-cs/Sonda.Cli", "-c", "Release", "-o", Scratch("tool"));
        return Scratch("tool/Sonda.Cli.dll");
    });

    /// <summary>This checkout's tool, compiled ahead.</summary>
    public static string Tool => Published.Value;

    public static string Scratch(string name) => Path.Combine(Folder.Value, name);

    public static void CleanUp() => Directory.Delete(Folder.Value, recursive: true);

    public static void Print(string work, string baseline, double ours, double theirs)
    {
        static string Shown(double ns) =>
            ns < 1e3 ? $"{ns:0} ns"
            : ns < 1e6 ? $"{ns / 1e3:G3} µs"
            : ns < 1e9 ? $"{ns / 1e6:G3} ms"
            : $"{ns / 1e9:G3} s";
        Console.WriteLine($"| {work} | {baseline} | {Shown(ours)} | {Shown(theirs)} | {ours / theirs:0.00} |");
    }

    /// <summary>The fastest time of each side, in rounds that alternate them so that both meet the same load.</summary>
    public static (double Ours, double Theirs) InTurn(int rounds, Func<double> ours, Func<double> theirs) =>
        Enumerable
            .Range(0, rounds)
            .Select(_ => (ours(), theirs()))
            .Aggregate((best, next) => (Math.Min(best.Item1, next.Item1), Math.Min(best.Item2, next.Item2)));

    /// <summary>Runs a program, and gives its user and system time in nanoseconds.</summary>
    public static double ProcessorTime(string[] command)
    {
        const string Timed = """TIMEFORMAT='%3U %3S'; { time "${@:2}" >/dev/null 2>&1; } 2>"$1" """;
        Execute("env", ["LC_ALL=C", "bash", "-c", Timed, "bash", Scratch("time"), .. command]);
        return 1e9 * File.ReadAllText(Scratch("time")).Split(' ').Sum(seconds => double.Parse(seconds, null));
    }

    public static void Execute(string program, params string[] arguments)
    {
        using Process process = Process.Start(
            new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true }
        ) ?? throw new InvalidOperationException($"{program} did not start.");
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"{program} failed; docs/performance.md lists what it needs. {output}");
        }
    }

    public static string Compile(string name, params string[] libraries)
    {
        string program = Scratch(name);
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

    public static (double Time, double[] Answers) Baseline(
        string program,
        IEnumerable<double> input,
        params string[] arguments
    )
    {
        (string from, string to) = (Scratch("input"), Scratch("output"));
        File.WriteAllBytes(from, MemoryMarshal.AsBytes<double>([.. input]));
        Execute(program, [.. arguments, from, to]);
        double[] output = MemoryMarshal.Cast<byte, double>(File.ReadAllBytes(to)).ToArray();
        return (output[0], output[1..]);
    }

    /// <summary>The largest difference, in the reference's standard deviations.</summary>
    public static double Distance(double[] answers, double[] reference, int size) =>
        answers.Length != reference.Length
            ? double.PositiveInfinity
            : answers
                .Select(
                    (value, i) =>
                        Math.Abs(value - reference[i]) / reference[(i / (2 * size) * 2 * size) + size + (i % size)]
                )
                .Aggregate(Math.Max);

    public static void Agree(string work, double distance, double limit)
    {
        if (!(distance <= limit))
        {
            throw new InvalidOperationException(
                $"{work}: the answers differ by {distance}, over the limit of {limit}."
            );
        }
    }
}
