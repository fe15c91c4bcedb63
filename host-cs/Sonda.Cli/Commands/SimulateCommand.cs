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
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load();
        var options = new SimulateOptions
        {
            Data = parsed.DataPaths(),
            Directory = parsed.OutPath(),
            Seed = parsed.GetValue<long?>("--seed"),
            Inputs = parsed.InputValues(),
            Until = parsed.GetValue<string?>("--until"),
            Every = parsed.GetValue<double?>("--every"),
        };
        SimulateResult result = terminal.WithProgress("Simulating", (progress, stop) =>
            job.Simulate(options, progress, stop)
        );
        terminal.Conclude(result);
        terminal.Say($"Wrote simulated.csv and truth.csv in {options.Directory}.");
    }
}
