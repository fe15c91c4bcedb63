using System.CommandLine;

namespace Sonda.Cli;

internal static class SteadyCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "steady",
            "Searches for the steady states within the bounds, with their stability; can sweep an input."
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
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load();
        var options = new SteadyOptions
        {
            Inputs = parsed.InputValues(),
            Directory = parsed.OutPath(),
            Sweep = parsed.GetValue<string?>("--sweep") is { } sweep ? ReadSweep(sweep) : null,
        };
        SteadyResult result = terminal.WithProgress("Searching", (progress, stop) =>
            job.Steady(options, progress, stop)
        );
        if (result.SteadyStates.Count > 0)
        {
            string[] header = ["", .. job.Model.States.Take(Terminal.MostColumns), "stable"];
            terminal.Table(header, result.SteadyStates.Select(RowOf));
        }

        terminal.Conclude(result, parsed);
    }

    private static string[] RowOf(SteadyState steady, int index)
    {
        IEnumerable<string> states = steady.States.Take(Terminal.MostColumns).Select(value => Terminal.Cell(value));
        return [$"{index + 1}", .. states, steady.IsStable ? "true" : "false"];
    }

    private static (string Input, double From, double To) ReadSweep(string text)
    {
        if (
            text.Split('=', ':') is [var name, var first, var last]
            && Usage.Parse<double>(first) is { } from
            && Usage.Parse<double>(last) is { } to
        )
        {
            return (name.Trim(), from, to);
        }

        throw new UsageException($"--sweep '{text}': Write NAME=FROM:TO, such as qc=0.5:4.");
    }
}
