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
        Model model = final.Model;
        string[] QuantityRow(string name) => RowOf(name, final[name], model.UnitOf(name));
        string[] FitRow(SensorResult sensor) => RowOf($"{sensor.Name}_fit", final.Sensor(sensor.Name).Fit, sensor.Unit);
        if (model.Quantities.Count + result.Sensors.Count <= Terminal.MostRows)
        {
            return [.. model.Quantities.Select(QuantityRow), .. result.Sensors.Select(FitRow)];
        }

        // The table is cut short, so what the job asks for goes first.
        string[] first = [.. result.Alarms.Select(alarm => alarm.Watch).Union(model.Parameters).Union(model.Outputs)];
        return
        [
            .. first.Select(QuantityRow),
            .. result.Sensors.Select(FitRow),
            .. model.States.Except(first).Select(QuantityRow),
        ];
    }

    private static string[] RowOf(string name, Quantity quantity, string unit) =>
        [name, Terminal.Cell(quantity.Value), Terminal.Rough(quantity.Std), unit];
}
