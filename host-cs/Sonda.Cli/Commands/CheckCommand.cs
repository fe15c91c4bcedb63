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
        command.SetAction(parsed =>
        {
            terminal.Conclude(parsed.Load().Check(parsed.DataPath(), parsed.GetValue<string?>("--out")));
        });
        return command;
    }
}
