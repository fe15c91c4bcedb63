using System.CommandLine;

namespace Sonda.Cli;

internal static class RunCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("run", "Estimates states and parameters along a plant file.")
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Out(),
            Usage.Text("--method", "NAME", "auto, kf, ekf, cekf, cekfs, ukf or mhe."),
            Usage.Text("--horizon", "N", "The rows before the present one in a window."),
            new Option<bool>("--smooth") { Description = "Estimates each row from later rows too." },
            Usage.Text("--until", "TIME", "Stops after this time: a number, or ISO 8601."),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            Job job = parsed.Load(("--method", "estimator.method"), ("--horizon", "estimator.horizon"));
            RunResult result = terminal.WithProgress("Estimating", (progress, stop) =>
                job.Run(
                    parsed.DataPath(),
                    parsed.OutPath(),
                    parsed.GetValue<bool>("--smooth"),
                    parsed.GetValue<string?>("--until"),
                    progress,
                    stop
                )
            );
            terminal.Table(
                [$"at {result.Summary["time"]}", "estimate", "std", "unit"],
                [
                    .. result
                        .Summary["final"]
                        ?.AsObject()
                        .Select(pair =>
                            new[]
                            {
                                pair.Key,
                                Terminal.Cell(pair.Value?["value"]),
                                Terminal.Cell(pair.Value?["std"], "G3"),
                                Terminal.Cell(pair.Value?["unit"]),
                            }
                        )
                        ?? [],
                    .. result
                        .Summary["sensors"]
                        ?.AsObject()
                        .Select(pair =>
                            new[]
                            {
                                $"{pair.Key}_fit",
                                Terminal.Cell(pair.Value?["fit"]),
                                Terminal.Cell(pair.Value?["fit_std"], "G3"),
                                Terminal.Cell(pair.Value?["unit"]),
                            }
                        )
                        ?? [],
                ]
            );
            terminal.Conclude(result, parsed);
        });
        return command;
    }
}
