using System.CommandLine;

namespace Sonda.Cli;

internal static class TuneCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "tune",
            "Fits noise levels, constants and initial values by maximum likelihood, and writes the tuned job."
        )
        {
            Usage.Job(),
            Usage.Data(),
            Usage.Text("--free", "KEY,KEY", "The keys to fit, such as sensors.y.std,constants.k.", required: true),
            Usage.Out(),
            Usage.Text("--until", "TIME", "Fits to the rows up to this time."),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            Job job = parsed.Load();
            JobResult result = terminal.WithProgress("Tuning", (progress, stop) =>
                job.Tune(
                    parsed.DataPath(),
                    parsed.List("--free"),
                    parsed.OutPath(),
                    parsed.GetValue<string?>("--until"),
                    progress,
                    stop
                )
            );
            terminal.Table(
                ["", "start", "fitted", "std error"],
                result
                    .Summary["values"]
                    ?.AsObject()
                    .Select(pair =>
                        new[]
                        {
                            pair.Key,
                            Terminal.Cell(result.Summary["start"]?[pair.Key]),
                            Terminal.Cell(pair.Value),
                            Terminal.Cell(result.Summary["standard_errors"]?[pair.Key], "G3"),
                        }
                    )
                    ?? []
            );
            terminal.Conclude(result, parsed);
        });
        return command;
    }
}
