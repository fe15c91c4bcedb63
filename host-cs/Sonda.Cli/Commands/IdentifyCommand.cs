using System.CommandLine;
using System.Text.Json.Nodes;

namespace Sonda.Cli;

internal static class IdentifyCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "identify",
            "Finds a model from plant data alone, and writes a job that keeps estimating the signal while its sensor is down."
        )
        {
            new Argument<string>("DATA") { Description = "The plant file." },
            Usage.Text("--output", "COLUMN", "The signal to model.", required: true),
            Usage.Text(
                "--inputs",
                "A,B",
                "The signals that may drive it. Put a name with a comma in double quotes.",
                required: true
            ),
            Usage.Out(),
            Usage
                .Text("--structure", "NAME", "arx, armax or oe. By default, the one that bridges outages best.")
                .AcceptOnlyFromAmong("arx", "armax", "oe"),
            Usage.Number<int>("--na", "N", "The number of past outputs."),
            Usage.Text("--nb", "N[,N]", "The number of coefficients, for all inputs or for each."),
            Usage.Text("--delay", "N[,N]", "The delay in rows, for all inputs or for each."),
            Usage.Number<int>("--nc", "N", "The order of an ARMAX model's moving average."),
            Usage.Number<int>("--max-delay", "N", "Searches every delay up to this."),
            Usage.Text("--criterion", "NAME", "aic (the default) or bic.").AcceptOnlyFromAmong("aic", "bic"),
            Usage.Number<double>("--train", "SHARE", "The share of the rows to fit to; 0.5 by default."),
            Usage.Text("--validate", "FILE", "A second file to validate on."),
            Usage.Number<double>(
                "--forgetting",
                "FACTOR",
                "Recursive least squares for a plant that drifts, such as 0.995."
            ),
            Usage.NoReport(),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            JobResult result = Identification.Identify(
                parsed.GetRequiredValue<string>("DATA"),
                OptionsFrom(parsed),
                parsed.OutPath()
            );
            JsonObject summary = result.Summary;
            terminal.Table(
                ["input", "correlation", "at lag", "delay", "terms", "gain", "std error"],
                summary["ranking"]?.AsArray().Select(rank => RowOf(summary, rank)) ?? []
            );
            terminal.Conclude(result, parsed);
        });
        return command;
    }

    private static IdentifyOptions OptionsFrom(ParseResult parsed)
    {
        int[] Counts(string option) =>
            [
                .. parsed
                    .List(option)
                    .Select(text => Usage.Parse<int>(option, text, fault => throw new UsageException(fault)) ?? 0),
            ];
        return new()
        {
            Output = parsed.GetRequiredValue<string>("--output").Trim(),
            Inputs = parsed.List("--inputs"),
            Structure = parsed.GetValue<string?>("--structure") is { } structure
                ? Enum.Parse<ModelStructure>(structure, ignoreCase: true)
                : null,
            Na = parsed.GetValue<int?>("--na"),
            Nb = Counts("--nb"),
            Delays = Counts("--delay"),
            Nc = parsed.GetValue<int?>("--nc"),
            MaxDelay = parsed.GetValue<int?>("--max-delay"),
            Criterion = parsed.GetValue<string?>("--criterion") == "bic" ? OrderCriterion.Bic : OrderCriterion.Aic,
            Train = parsed.GetValue<double?>("--train"),
            ValidationFile = parsed.GetValue<string?>("--validate"),
            Forgetting = parsed.GetValue<double?>("--forgetting"),
            Settings = parsed.Settings(),
        };
    }

    private static string[] RowOf(JsonObject summary, JsonNode? rank)
    {
        string name = Terminal.Cell(rank?["input"]);
        int terms = summary["b"]?[name]?.AsArray().Count ?? 0;
        string[] model =
            terms == 0
                ? ["", "0", "", ""]
                :
                [
                    Terminal.Cell(summary["delay"]?[name]),
                    $"{terms}",
                    Terminal.Cell(summary["gain"]?[name], "G4"),
                    Terminal.Cell(summary["standard_errors"]?["gain"]?[name], "G2"),
                ];
        return [name, Terminal.Cell(rank?["correlation"], "0.00"), Terminal.Cell(rank?["lag"]), .. model];
    }
}
