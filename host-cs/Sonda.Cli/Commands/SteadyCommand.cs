using System.CommandLine;

namespace Sonda.Cli;

internal static class SteadyCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "steady",
            "Finds every steady state within the bounds, with its stability; can sweep an input."
        )
        {
            Usage.Job(),
            Usage.Inputs(),
            Usage.Text(
                "--sweep",
                "NAME=FROM:TO",
                "Follows the steady states along an input, and marks folds and Hopf points."
            ),
            Usage.Out(),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            Job job = parsed.Load();
            JobResult result = job.Steady(
                parsed.InputValues(),
                parsed.OutPath(),
                parsed.GetValue<string?>("--sweep") is { } sweep ? ReadSweep(sweep) : null
            );
            string[] columns = [.. job.Model.States.Take(8), "stable"];
            if (result.Summary["steady_states"]?.AsArray() is { Count: > 0 } found)
            {
                terminal.Table(
                    ["", .. columns],
                    found.Select(
                        (steady, k) => (string[])[$"{k + 1}", .. columns.Select(name => Terminal.Cell(steady?[name]))]
                    )
                );
            }

            terminal.Conclude(result, parsed);
        });
        return command;
    }

    private static (string, double, double) ReadSweep(string text) =>
        text.Split('=', ':') is [var name, var from, var to]
        && Usage.Parse<double>("", from, _ => { }) is { } low
        && Usage.Parse<double>("", to, _ => { }) is { } high
            ? (name.Trim(), low, high)
            : throw new UsageException($"--sweep '{text}': Write NAME=FROM:TO, such as qc=0.5:4.");
}
