using System.CommandLine;

namespace Sonda.Cli;

internal static class TuneCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "tune",
            "Fits noise levels, constants and initial values by maximum likelihood, and writes the tuned job."
        )
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Text("--free", "KEY,KEY", "The keys to fit, such as sensors.y.std,constants.k=0.01:10 with bounds."),
            Usage.Text("--each", "KEY,KEY", "More keys, which get a value of their own in each experiment."),
            new Option<string[]>("--experiments")
            {
                Description = "Plant files of which each is a batch, in place of DATA.",
                HelpName = "FILE...",
                AllowMultipleArgumentsPerToken = true,
            },
            Usage.Number<int>("--starts", "N", "The points to start from. By default 24 with bounds, or else 1."),
            new Option<bool>("--profile") { Description = "Finds a 95% profile-likelihood interval for each value." },
            Usage.Out(),
            Usage.Text("--until", "TIME", "Fits to the rows up to this time."),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load();
        var options = new TuneOptions
        {
            Data = parsed.DataPaths(),
            Free = parsed.List("--free"),
            Each = parsed.List("--each"),
            Experiments = parsed.GetValue<string[]>("--experiments") ?? [],
            Starts = parsed.GetValue<int?>("--starts"),
            Profile = parsed.GetValue<bool>("--profile"),
            Directory = parsed.OutPath(),
            Until = parsed.GetValue<string?>("--until"),
        };
        TuneResult result = terminal.WithProgress("Tuning", (progress, stop) => job.Tune(options, progress, stop));
        string[] ends = result.Values[0].Interval is null ? [] : ["95% from", "to"];
        terminal.Table(["", "start", "fitted", "std error", .. ends], result.Values.Select(RowOf));
        terminal.Conclude(result, parsed);
    }

    private static string[] RowOf(TunedValue fitted)
    {
        static string End(double value) => double.IsFinite(value) ? Terminal.Cell(value, "G4") : "no limit";
        string[] ends = fitted.Interval is var (low, high) ? [End(low), End(high)] : [];
        string error = Terminal.Rough(fitted.StandardError);
        return [fitted.Name, Terminal.Cell(fitted.Start), Terminal.Cell(fitted.Value), error, .. ends];
    }
}
