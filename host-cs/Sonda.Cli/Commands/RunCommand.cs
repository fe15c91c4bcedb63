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
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        Job job = parsed.Load(("--method", "estimator.method"), ("--horizon", "estimator.horizon"));
        var options = new RunOptions
        {
            Data = parsed.DataPaths(),
            Directory = parsed.OutPath(),
            Smooth = parsed.GetValue<bool>("--smooth"),
            Until = parsed.GetValue<string?>("--until"),
        };
        RunResult result = terminal.WithProgress("Estimating", (progress, stop) => job.Run(options, progress, stop));
        terminal.Table([$"at {result.FormatTime(result.Final.Time)}", "estimate", "std", "unit"], FinalRows(result));
        terminal.Conclude(result, parsed);
    }

    private static IEnumerable<string[]> FinalRows(RunResult result)
    {
        Estimate final = result.Final;
        foreach (string name in final.Model.Quantities)
        {
            yield return RowOf(name, final[name], final.Model.UnitOf(name));
        }

        foreach (SensorResult sensor in result.Sensors)
        {
            yield return RowOf($"{sensor.Name}_fit", final.Sensor(sensor.Name).Fit, sensor.Unit);
        }
    }

    private static string[] RowOf(string name, Quantity quantity, string unit) =>
        [name, Terminal.Cell(quantity.Value), Terminal.Rough(quantity.Std), unit];
}
