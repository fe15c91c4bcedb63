using System.CommandLine;

namespace Sonda.Cli;

internal static class SimulateCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "simulate",
            "Runs the model alone. With a seed it adds noise, and so makes a record with a known truth."
        )
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Out(),
            Usage.Number<long>("--seed", "N", "Adds the job's process and sensor noise."),
            Usage.Inputs(),
            Usage.Text("--until", "TIME", "The last time."),
            Usage.Number<double>(
                "--every",
                "STEP",
                "Takes the times from a grid that starts at 0, and not from a file."
            ),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            terminal.Conclude(
                parsed
                    .Load()
                    .Simulate(
                        parsed.DataPath(),
                        parsed.OutPath(),
                        parsed.GetValue<long?>("--seed"),
                        parsed.InputValues(),
                        parsed.GetValue<string?>("--until"),
                        parsed.GetValue<double?>("--every")
                    )
            );
            terminal.Say($"Wrote simulated.csv and truth.csv in {parsed.OutPath()}.");
        });
        return command;
    }
}
