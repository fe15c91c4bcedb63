using System.Text.Json.Nodes;

namespace Sonda.Reports;

/// <summary>The report's first screen: a card for each thing to act on.</summary>
internal static class Verdict
{
    public static void Write(Html page, JobResult result)
    {
        JsonObject summary = result.Summary;
        HashSet<string> shown = [];
        void Card(string tone, string headline, string? text)
        {
            shown.Add(text ?? "");
            page.Raw($"<div class=\"card {tone}\">").Element("strong", headline).Element("p", text ?? "").Raw("</div>");
        }

        page.Raw("<section class=\"verdict\">");
        foreach ((string name, JsonNode? alarm) in summary["alarms"]?.AsObject() ?? [])
        {
            (string tone, string state) =
                (bool?)alarm?["active"] == true ? ("bad", "active")
                : alarm?["forecast"] is not null ? ("warn", "limit ahead")
                : alarm?["fired"]?.AsArray().Count > 0 ? ("warn", "fired, now clear")
                : ("good", "quiet");
            Card(tone, $"{name}: {state}", (string?)alarm?["finding"]);
        }

        if (result.Health is { } health && SetAside(health, result.Clock) is { } setAside)
        {
            Card("bad", setAside.Headline, setAside.Text);
        }

        if ((string?)summary["verdict"] is { } verdict)
        {
            (string tone, string headline) = verdict switch
            {
                "consistent" => ("good", "The filter can be trusted"),
                "cautious" => ("good", "The filter can be trusted, with wide bands"),
                "patterned" => ("warn", "Treat the filter with care"),
                "doubtful" => ("warn", "The estimates are in doubt"),
                "overconfident" => ("bad", "Do not trust the bands"),
                "misfit" => ("bad", "The model does not fit"),
                _ => ("warn", "Too few readings to judge"),
            };
            Card(tone, headline, (string?)summary["trust"]);
        }

        if (summary["structure"] is not null)
        {
            double freeRun = (double?)(summary["validation"] ?? summary["fit"])?["free_run"] ?? double.PositiveInfinity;
            (string tone, string headline) =
                (bool?)summary["stable"] == false ? ("bad", "The model is unstable")
                : freeRun >= 0.97 ? ("bad", "No better than the mean in a long outage")
                : summary["validation"] is null ? ("warn", "The model is not validated")
                : freeRun > 0.5 ? ("warn", "The inputs explain only part of the signal")
                : ("good", "The inputs explain most of the signal");
            Card(tone, headline, result.Findings[1]);
        }

        page.Raw("</section><ul class=\"findings\">");
        foreach (string line in result.Findings.Where(finding => !shown.Contains(finding)).Concat(Facts(result)))
        {
            page.Element("li", line);
        }

        page.Raw("</ul>");
    }

    /// <summary>One card for all the instruments that are still set aside; null if none is.</summary>
    private static (string Headline, string Text)? SetAside(RunHealth health, Clock clock)
    {
        InstrumentHealth[] failed = [.. health.Instruments.Where(each => each.State == InstrumentState.Failed)];
        string names = Wording.List(failed.Select(each => $"{each.Name} ({HealthSummary.Word(each.Faults[^1].Kind)})"));
        return failed switch
        {
            [] => null,
            [var only] => ($"{only.Name}: set aside", HealthSummary.Finding(only, clock)),
            _ => ($"{Wording.Count(failed.Length, "instrument")} are set aside", $"The estimates do without {names}."),
        };
    }

    private static IEnumerable<string> Facts(JobResult result)
    {
        JsonObject summary = result.Summary;
        string[] events =
        [
            .. summary["events"]
                ?.AsObject()
                .Where(kind => (long?)kind.Value > 0)
                .Select(kind => $"{kind.Key} {kind.Value}")
                ?? [],
        ];
        if (summary["method"] is { } method)
        {
            yield return $"Method: {method}{((bool?)summary["smoothed"] == true ? ", smoothed" : "")}. Events: {(events.Length > 0 ? string.Join(", ", events) : "none")}.";
        }

        if (summary["data"]?["description"] is { } data)
        {
            yield return $"Data: {data}{(result.Notes.Count > 0 ? $" See the {Wording.Count(result.Notes.Count, "note")} below the charts." : "")}";
        }
    }
}
