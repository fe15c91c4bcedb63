using System.Text.Json.Nodes;
using static Sonda.Benchmarks.Contest;

namespace Sonda.Benchmarks;

/// <summary>The rows whose baseline is release 1.</summary>
internal static class ReleaseRatios
{
    public static void Steps()
    {
        Compare("mhe, horizon 10, cstr", "cstr", "mhe", Workload.Cstr(350), skip: 150);
        Model cells = Scaling.Cells(100);
        var exchanger = new Workload(cells, Workload.Simulate(cells, 1, 30, 1, [1, 770]));
        Compare("cekf step, exchanger of 200 states", "cells", "cekf", exchanger, skip: 20);
    }

    /// <summary>Whole commands, in the processor time of all their threads.</summary>
    public static void Commands()
    {
        (string job, string data) = LargeJobs.ManySensors();
        CompareRuns("`sonda run`, five rows of 2,000 sensors", rounds: 2, variables: 2, job, data);
        CompareRuns("`sonda run`, the CSTR example", rounds: 9, variables: 4, "examples/cstr/job.toml");

        const string Check = "`sonda check`, 500 states";
        (job, data) = LargeJobs.ManyStates();
        (double ours, double theirs) = TimeCommand(rounds: 2, "check", job, data);
        static string Unseen(string side) =>
            string.Join(
                ' ',
                JsonNode.Parse(File.ReadAllText(Scratch($"{side}/summary.json")))!["unobservable"]!
                    .AsArray()
                    .SelectMany(group => group!.AsArray().Select(name => $"{name}"))
                    .Order()
            );
        Agree(Check, Unseen("ours") == Unseen("theirs") ? 0 : 1, 0);
        Print(Check, "release 1", ours, theirs);
    }

    private static void Compare(string title, string plant, string method, Workload work, int skip)
    {
        var release = new Release();
        double[][] rows = work.Numbers();
        double[] reference = release.Twin(SharedWork.Answers)(plant, method, rows);
        Agree(title, Distance(SharedWork.Answers(plant, method, rows), reference, work.Model.Quantities.Count), Alike);
        (double ours, double theirs) = InTurn(
            Rounds,
            SharedWork.Timer(plant, method, rows, skip),
            release.Twin(SharedWork.Timer)(plant, method, rows, skip)
        );
        Print(title, "release 1", ours, theirs);
    }

    private static void CompareRuns(string title, int rounds, int variables, params string[] files)
    {
        // After the time, each variable has its value and its deviation.
        double[] Answers(string side) =>
            [
                .. File.ReadLines(Scratch($"{side}/estimates.csv"))
                    .Skip(1)
                    .Select(line => line.Split(','))
                    .SelectMany(cells =>
                        Enumerable
                            .Range(0, 2 * variables)
                            .Select(k => double.Parse(cells[1 + (2 * (k % variables)) + (k / variables)], null))
                    ),
            ];

        // The two releases' default methods differ in what they do, so the answers are compared under cekf.
        TimeCommand(rounds: 1, ["run", .. files, "--no-report", "--method", "cekf"]);
        Agree(title, Distance(Answers("ours"), Answers("theirs"), variables), Alike);
        (double ours, double theirs) = TimeCommand(rounds, ["run", .. files, "--no-report"]);
        Print(title, "release 1", ours, theirs);
    }

    private static (double Ours, double Theirs) TimeCommand(int rounds, params string[] arguments)
    {
        double Time(string tool, string side) => ProcessorTime(["dotnet", tool, .. arguments, "--out", Scratch(side)]);
        return InTurn(rounds, () => Time(Tool, "ours"), () => Time(Release.Tool, "theirs"));
    }
}
