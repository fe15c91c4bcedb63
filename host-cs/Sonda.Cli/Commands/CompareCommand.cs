using System.CommandLine;

namespace Sonda.Cli;

internal static class CompareCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "compare",
            "Runs several methods side by side: error against a truth, consistency and time per step."
        )
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Out(),
            Usage.Text("--truth", "FILE", "True values, under the column names of estimates.csv."),
            Usage.Text(
                "--methods",
                "A,B",
                "Such as cekf,mhe:2, where 2 is a horizon. By default, all that suit the model."
            ),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load();
        var options = new CompareOptions
        {
            Data = parsed.DataPaths(),
            Directory = parsed.OutPath(),
            Truth = parsed.GetValue<string?>("--truth"),
            Methods = parsed.List("--methods"),
        };
        CompareResult result = terminal.WithProgress("Comparing", (progress, stop) =>
            job.Compare(options, progress, stop)
        );
        if (result.Scored.Count > 0)
        {
            ShowErrors(terminal, result, "ITAE", score => score.Itae);
            ShowErrors(terminal, result, "RMSE", score => score.Rmse);
            ShowErrors(terminal, result, "NRMSE", score => score.Nrmse);
        }

        terminal.Table(["", "mean NIS", "µs per step"], result.Methods.Select(OverviewOf));
        terminal.Conclude(result, parsed);
    }

    private static string[] OverviewOf(MethodResult method) =>
        [method.Name, Terminal.Rough(method.MeanNis), Terminal.Cell(method.StepMicroseconds, "0.0")];

    private static void ShowErrors(
        Terminal terminal,
        CompareResult result,
        string title,
        Func<ErrorScore, double> figureOf
    )
    {
        string[] scored = [.. result.Scored.Take(Terminal.MostColumns)];
        string[] RowOf(MethodResult method) =>
            [method.Name, .. scored.Select(name => Terminal.Rough(figureOf(method.Scores[name])))];

        terminal.Table([title, .. scored], result.Methods.Select(RowOf));
    }
}
