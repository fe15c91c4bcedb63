using System.CommandLine;

namespace Sonda.Cli;

internal static class CheckCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "check",
            "Validates a job, shows how its data is understood, and says what the sensors cannot tell apart."
        )
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Text("--out", "DIR", "Also writes summary.json there."),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load();
        var options = new CheckOptions { Data = parsed.DataPaths(), Directory = parsed.GetValue<string?>("--out") };
        CheckResult result = terminal.WithProgress("Checking", (progress, stop) => job.Check(options, progress, stop));
        terminal.Conclude(result);
    }
}
