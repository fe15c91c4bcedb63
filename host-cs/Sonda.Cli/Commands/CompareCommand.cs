using System.CommandLine;
using System.Text.Json.Nodes;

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
        command.SetAction(parsed =>
        {
            JobResult result = parsed
                .Load()
                .Compare(
                    parsed.DataPath(),
                    parsed.OutPath(),
                    parsed.GetValue<string?>("--truth"),
                    parsed.List("--methods")
                );
            JsonObject methods = result.Summary["methods"]?.AsObject() ?? [];
            string[] scored =
            [
                .. methods
                    .SelectMany(method => method.Value?["itae"]?.AsObject() ?? [])
                    .Select(pair => pair.Key)
                    .Distinct()
                    .Take(8),
            ];
            foreach (string figure in scored.Length > 0 ? ["itae", "rmse", "nrmse"] : Array.Empty<string>())
            {
                terminal.Table(
                    [figure.ToUpperInvariant(), .. scored],
                    methods.Select(method =>
                        (string[])
                            [method.Key, .. scored.Select(name => Terminal.Cell(method.Value?[figure]?[name], "G3"))]
                    )
                );
            }

            terminal.Table(
                ["", "mean NIS", "µs per step"],
                methods.Select(method =>
                    new[]
                    {
                        method.Key,
                        Terminal.Cell(method.Value?["mean_nis"], "G3"),
                        Terminal.Cell(method.Value?["step_microseconds"], "0.0"),
                    }
                )
            );
            terminal.Conclude(result, parsed);
        });
        return command;
    }
}
