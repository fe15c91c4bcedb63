using System.Text.Json.Nodes;
using static Sonda.Reports.Html;

namespace Sonda.Reports;

/// <summary>The report's tables, made from the summary.</summary>
internal static class Tables
{
    private const int MostEvents = 300;

    /// <summary>Above the charts.</summary>
    public static void WriteResults(Html page, JobResult result)
    {
        JsonObject summary = result.Summary;
        page.Table(
            "Fitted values",
            ["key", "start", "fitted", "standard error"],
            Entries(summary["values"])
                .Select(pair =>
                    new[]
                    {
                        pair.Key,
                        Cell(summary["start"]?[pair.Key]),
                        Cell(pair.Value),
                        summary["standard_errors"]?[pair.Key] is { } error ? Rough(error) : "not determined",
                    }
                )
        );

        string[] scored =
        [
            .. Entries(summary["methods"])
                .SelectMany(method => Entries(method.Value?["rmse"]))
                .Select(pair => pair.Key)
                .Distinct()
                .Take(40),
        ];
        page.Table(
            "Methods",
            ["method", "mean NIS per reading", "µs per step", .. scored.Select(name => $"RMSE {name}")],
            Entries(summary["methods"])
                .Select(method =>
                    (string[])
                        [
                            method.Key,
                            method.Value?["failure"] is null ? Rough(method.Value?["mean_nis"]) : "failed",
                            Rough(method.Value?["step_microseconds"]),
                            .. scored.Select(name => Rough(method.Value?["rmse"]?[name])),
                        ]
                )
        );
        foreach (string figure in scored.Length > 0 ? ["itae", "nrmse"] : Array.Empty<string>())
        {
            page.Table(
                figure.ToUpperInvariant(),
                ["method", .. scored],
                Entries(summary["methods"])
                    .Select(method =>
                        (string[])[method.Key, .. scored.Select(name => Rough(method.Value?[figure]?[name]))]
                    )
            );
        }

        string[] states = [.. Items(summary["states"]).Select(Cell)];
        page.Table(
            $"Steady states at {string.Join(", ", Entries(summary["inputs"]).Select(pair => $"{pair.Key} = {Cell(pair.Value)}").DefaultIfEmpty("rest"))}",
            ["", .. states, "stable", "leading eigenvalue"],
            Items(summary["steady_states"])
                .Select(
                    (steady, k) =>
                        (string[])
                            [
                                $"{k + 1}",
                                .. states.Select(name => Cell(steady?[name])),
                                Cell(steady?["stable"]),
                                Complex((steady?["eigenvalues"] as JsonArray)?[0]),
                            ]
                )
        );
        page.Table(
            "Folds and Hopf points",
            ["kind", Cell(summary["sweep"]?["input"]), .. states],
            Items(summary["sweep"]?["points"])
                .Select(point =>
                    (string[])
                        [
                            Cell(point?["kind"]),
                            Cell(point?["at"]),
                            .. states.Select(name => Cell(point?["state"]?[name])),
                        ]
                )
        );
    }

    /// <summary>Below the charts.</summary>
    public static void WriteDetails(Html page, JobResult result)
    {
        JsonObject summary = result.Summary;
        page.Table(
            $"Final estimates, at {Cell(summary["time"])}",
            ["name", "estimate", "std", "unit"],
            Entries(summary["final"])
                .Select(pair =>
                    new[] { pair.Key, Cell(pair.Value?["value"]), Rough(pair.Value?["std"]), Cell(pair.Value?["unit"]) }
                )
        );
        page.Table(
            "Innovations, in standard deviations",
            ["sensor", "readings", "mean (ideal 0)", "size (ideal 1)", "correlation (ideal 0)", "verdict"],
            Entries(summary["sensors"])
                .Select(pair =>
                    new[]
                    {
                        pair.Key,
                        Cell(pair.Value?["readings"]),
                        Rough(pair.Value?["innovation_mean"]),
                        Rough(pair.Value?["innovation_size"]),
                        Rough(pair.Value?["innovation_correlation"]),
                        Cell(pair.Value?["verdict"]),
                    }
                )
        );
        IReadOnlyList<PlantEvent> events = (result as RunResult)?.Events ?? [];
        string title =
            events.Count > MostEvents
                ? $"Events ({MostEvents} of those in events.csv, alarms and faults first)"
                : "Events";
        page.Table(
            title,
            ["time", "kind", "name", "message"],
            events
                .GravestFirst()
                .Take(MostEvents)
                .OrderBy(happened => happened.Time)
                .Select(happened =>
                    new[]
                    {
                        result.Clock.Show(happened.Time),
                        Wording.Word(happened.Kind),
                        happened.Name,
                        happened.Message,
                    }
                )
        );
        WriteModel(page, summary);
        page.Table("Notes", ["on the data and the run"], result.Notes.Take(200).Select(note => new[] { note }));
        page.Element(
                "h2",
                summary["values"] is null && summary["structure"] is null ? "Settings" : "The job that was written"
            )
            .Element("pre", result.Settings.Length > 200_000 ? result.Settings[..200_000] + "\n..." : result.Settings);
    }

    private static void WriteModel(Html page, JsonObject summary)
    {
        JsonNode? errors = summary["standard_errors"];
        page.Table(
            "Inputs, by correlation with the output",
            ["input", "correlation", "at lag", "delay", "steady gain", "standard error"],
            Items(summary["ranking"])
                .Select(rank => (Name: Cell(rank?["input"]), Rank: rank))
                .Select(input =>
                    summary["b"]?[input.Name]?.AsArray().Count > 0
                        ? new[]
                        {
                            input.Name,
                            Rough(input.Rank?["correlation"]),
                            Cell(input.Rank?["lag"]),
                            Cell(summary["delay"]?[input.Name]),
                            Cell(summary["gain"]?[input.Name]),
                            Rough(errors?["gain"]?[input.Name]),
                        }
                        : [input.Name, Rough(input.Rank?["correlation"]), Cell(input.Rank?["lag"]), "left out", "", ""]
                )
        );
        page.Table(
            "Coefficients",
            ["term", "value", "standard error"],
            [
                .. summary["offset"] is null
                    ? Array.Empty<string[]>()
                    :
                    [
                        ["offset", Cell(summary["offset"]), Rough(errors?["offset"])],
                    ],
                .. Items(summary["a"])
                    .Select((a, i) => new[] { $"{summary["output"]}[k-{i + 1}]", Cell(a), Rough(errors?["a"]?[i]) }),
                .. Entries(summary["b"])
                    .SelectMany(input =>
                        Items(input.Value)
                            .Select(
                                (b, i) =>
                                    new[]
                                    {
                                        $"{input.Key}[k-{(int?)summary["delay"]?[input.Key] + i}]",
                                        Cell(b),
                                        Rough(errors?["b"]?[input.Key]?[i]),
                                    }
                            )
                    ),
            ]
        );
        page.Table(
            "Poles",
            ["stable inside the unit circle"],
            Items(summary["poles"]).Select(pole => new[] { Complex(pole) })
        );
        page.Table(
            "Candidates",
            ["structure", "na", "nb", "delay", "NRMSE in outages, held out of the fitting data"],
            Items(summary["candidates"])
                .Select(candidate =>
                    new[]
                    {
                        Cell(candidate?["structure"]),
                        Cell(candidate?["na"]),
                        Cell(candidate?["nb"]),
                        Cell(candidate?["delay"]),
                        Rough(candidate?["held_out"]),
                    }
                )
        );
    }

    private static string Complex(JsonNode? pair) =>
        (double?)pair?[1] is { } imaginary and not 0
            ? $"{Cell(pair?[0])} {(imaginary < 0 ? '-' : '+')} {Wording.Show(Math.Abs(imaginary))}i"
            : Cell(pair?[0]);

    private static JsonObject Entries(JsonNode? node) => node as JsonObject ?? [];

    private static JsonArray Items(JsonNode? node) => node as JsonArray ?? [];
}
