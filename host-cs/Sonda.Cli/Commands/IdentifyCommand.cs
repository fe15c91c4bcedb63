using System.CommandLine;

namespace Sonda.Cli;

internal static class IdentifyCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "identify",
            "Finds a model from plant data alone, "
                + "and writes a job that keeps estimating the signal while its sensor is down."
        )
        {
            Usage.RequiredData(),
            Usage.Text("--output", "COLUMN", "The signal to model.", required: true),
            Usage.Text(
                "--inputs",
                "A,B",
                "The signals that may drive it. Put a name with a comma in double quotes.",
                required: true
            ),
            Usage.Out(),
            Usage
                .Text(
                    "--structure",
                    "NAME",
                    "process, for gain, time constant and dead time; or arx, armax or oe. "
                        + "By default, the one of those three that bridges outages best."
                )
                .AcceptOnlyFromAmong("arx", "armax", "oe", "process"),
            Usage.Number<int>("--na", "N", "The number of past outputs."),
            Usage.Text("--nb", "N[,N]", "The number of coefficients, for all inputs or for each."),
            Usage.Text("--delay", "N[,N]", "The delay in rows, for all inputs or for each."),
            Usage.Number<int>("--nc", "N", "The order of an ARMAX model's moving average."),
            Usage.Number<int>("--max-delay", "N", "Searches every delay up to this."),
            Usage.Text("--criterion", "NAME", "aic (the default) or bic.").AcceptOnlyFromAmong("aic", "bic"),
            Usage.Number<double>(
                "--train",
                "SHARE",
                "The share of the rows to fit to; 0.5 by default, and all for process."
            ),
            Usage.Text("--validate", "FILE", "A second file to validate on."),
            Usage.Number<double>(
                "--forgetting",
                "FACTOR",
                "Recursive least squares for a plant that drifts, such as 0.995."
            ),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        IdentifyOptions options = OptionsFrom(parsed);
        IdentifyResult result = terminal.WithProgress("Identifying", (progress, stop) =>
            Identification.Identify(options, progress, stop)
        );
        if (result.Structure == ModelStructure.Process)
        {
            string[] header = ["input", "gain", "time constant", "second", "damping", "dead time"];
            terminal.Table(header, result.Inputs.Select(ProcessRowOf));
        }
        else
        {
            string[] header = ["input", "correlation", "at lag", "delay", "terms", "gain", "std error"];
            terminal.Table(header, result.Ranking.Select(input => RowOf(input, result.Integrates)));
        }

        terminal.Conclude(result, parsed);
    }

    private static IdentifyOptions OptionsFrom(ParseResult parsed) =>
        new()
        {
            Data = parsed.DataPaths(),
            Directory = parsed.OutPath(),
            Output = parsed.GetRequiredValue<string>("--output").Trim(),
            Inputs = parsed.List("--inputs"),
            Structure = Choice<ModelStructure>(parsed, "--structure"),
            Na = parsed.GetValue<int?>("--na"),
            Nb = Counts(parsed, "--nb"),
            Delays = Counts(parsed, "--delay"),
            Nc = parsed.GetValue<int?>("--nc"),
            MaxDelay = parsed.GetValue<int?>("--max-delay"),
            Criterion = Choice<OrderCriterion>(parsed, "--criterion") ?? OrderCriterion.Aic,
            Train = parsed.GetValue<double?>("--train"),
            ValidationFile = parsed.GetValue<string?>("--validate"),
            Forgetting = parsed.GetValue<double?>("--forgetting"),
            Settings = parsed.Settings(),
        };

    private static T? Choice<T>(ParseResult parsed, string option)
        where T : struct, Enum =>
        parsed.GetValue<string?>(option) is { } word ? Enum.Parse<T>(word, ignoreCase: true) : null;

    private static int[] Counts(ParseResult parsed, string option)
    {
        int CountOf(string text) =>
            Usage.Parse<int>(text) ?? throw new UsageException(Usage.NoNumber<int>(option, text));
        return Array.ConvertAll(parsed.List(option), CountOf);
    }

    private static string[] ProcessRowOf(IdentifiedInput input)
    {
        static string Shown(Quantity figure) =>
            double.IsNaN(figure.Value)
                ? ""
                : $"{Terminal.Cell(figure.Value, "G4")} ± {Terminal.Cell(figure.Std, "G2")}";

        if (input.Process is not { } response)
        {
            return [input.Name, "left out", "", "", "", ""];
        }

        Quantity[] figures =
        [
            response.Gain,
            response.TimeConstant,
            response.SecondTimeConstant,
            response.Damping,
            response.DeadTime,
        ];
        return [input.Name, .. figures.Select(Shown)];
    }

    private static string[] RowOf(IdentifiedInput input, bool integrates)
    {
        string[] correlation = [input.Name, Terminal.Cell(input.Correlation, "0.00"), $"{input.Lag}"];
        if (input.B.Count == 0)
        {
            return [.. correlation, "", "0", "", ""];
        }

        string[] gain = integrates
            ? ["integrates", ""]
            : [Terminal.Cell(input.Gain.Value, "G4"), Terminal.Cell(input.Gain.Std, "G2")];
        return [.. correlation, $"{input.Delay}", $"{input.B.Count}", .. gain];
    }
}
