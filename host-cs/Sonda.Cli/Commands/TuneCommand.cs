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
            Usage.Text("--free", "KEY,KEY", "The keys to fit, such as sensors.y.std,constants.k.", required: true),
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
            Directory = parsed.OutPath(),
            Until = parsed.GetValue<string?>("--until"),
        };
        TuneResult result = terminal.WithProgress("Tuning", (progress, stop) => job.Tune(options, progress, stop));
        terminal.Table(["", "start", "fitted", "std error"], result.Values.Select(RowOf));
        terminal.Conclude(result, parsed);
    }

    private static string[] RowOf(TunedValue fitted) =>
        [fitted.Key, Terminal.Cell(fitted.Start), Terminal.Cell(fitted.Value), Terminal.Rough(fitted.StandardError)];
}
