using System.CommandLine;

namespace Sonda.Cli;

internal static class LearnCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "learn",
            "Learns a soft sensor from tags and laboratory results, or a sensor's readings, "
                + "and writes a job that goes on learning."
        )
        {
            Usage.RequiredData(),
            Usage.Text(
                "--output",
                "A,B",
                "The signals to estimate. Put a name with a comma in double quotes.",
                required: true
            ),
            Usage.Text("--inputs", "A,B*", "The tags, as names or patterns. By default, every other signal."),
            Usage.Out(),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        var options = new LearnOptions
        {
            Data = parsed.DataPaths(),
            Directory = parsed.OutPath(),
            Outputs = parsed.List("--output"),
            Inputs = parsed.List("--inputs"),
            Settings = parsed.Settings(),
        };
        LearnResult result = terminal.WithProgress("Learning", (progress, stop) =>
            Learning.Learn(options, progress, stop)
        );
        terminal.Conclude(result, parsed);
    }
}
