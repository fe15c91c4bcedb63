using System.CommandLine;

namespace Sonda.Cli;

internal static class StreamCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "stream",
            "Estimates live, from CSV, JSON or line protocol on standard input or from MQTT, "
                + "and writes the rows of estimates.csv."
        )
        {
            Usage.Job(),
            Usage.Text("--state", "FILE", "The checkpoint, from which it resumes."),
            Usage.Text("--events", "FILE", "Adds events to this CSV file. They go to standard error too."),
            Usage.Number<double>(
                "--checkpoint-every",
                "SECONDS",
                "The longest that a row waits to be checkpointed; 10 by default."
            ),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            Job job = parsed.Load();
            double seconds = parsed.GetValue<double?>("--checkpoint-every") ?? 10;
            TimeSpan every = seconds is >= 0 and <= 1e7
                ? TimeSpan.FromSeconds(seconds)
                : throw new UsageException("--checkpoint-every must be a number of seconds from 0.");
            return Signals.Stoppable(stop =>
            {
                job.Stream(
                    terminal.RawInput(),
                    terminal.RawOutput(),
                    parsed.GetValue<string?>("--state"),
                    terminal.Log,
                    parsed.GetValue<string?>("--events"),
                    every,
                    stop
                );
                return 0;
            });
        });
        return command;
    }
}
