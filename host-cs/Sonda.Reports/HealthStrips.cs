using System.Globalization;
using System.Net;

namespace Sonda.Reports;

/// <summary>
/// The chart that opens a run's report: a strip over time for the estimate, and one for each instrument. It is plain
/// markup, in which each kind of trouble has a pattern of its own.
/// </summary>
internal sealed class HealthStrips(Html page, RunHealth health, Clock clock)
{
    /// <summary>With more, the verdict would leave the first screen.</summary>
    private const int MostStrips = 12;

    /// <summary>A bar narrower than this share of the run has no room for a word.</summary>
    private const double NarrowestLabelled = 0.1;

    /// <summary>Three date stamps fit side by side on a narrow screen.</summary>
    private static readonly double[] Ticks = [0, 0.5, 1];

    private static readonly Look Outliers = new("outliers", "outliers", "readings that were left out");
    private static readonly Look Outage = new("outage", "no readings");
    private static readonly Look Failed = new("failed", "failed", "set aside");
    private static readonly Look Degraded = new("degraded", "degraded", "estimated without a failed instrument");
    private static readonly Look Doubtful = new(
        "doubtful",
        "doubtful",
        "no single explanation fits, so the band is wider"
    );
    private static readonly Look Held = new("held", "not evaluated", "the equations failed");
    private static readonly Look Skipped = new("skipped", "skipped", "not valid");

    /// <summary>The key explains only what is drawn.</summary>
    private readonly List<Look> _drawn = [];

    public void Write()
    {
        InstrumentHealth[] instruments = [.. health.TroubledFirst()];
        page.Raw("<section class=\"health\">").Element("h2", "Health over time").Raw("<div class=\"strips\">");
        WriteEstimate();
        foreach (InstrumentHealth instrument in instruments.Take(MostStrips))
        {
            WriteInstrument(instrument);
        }

        WriteAxis();
        page.Raw("</div>");
        WriteKey(notShown: [.. instruments.Skip(MostStrips)]);
        page.Raw("</section>");
    }

    private static string Percent(double share) => (100 * share).ToString("0.##", CultureInfo.InvariantCulture) + "%";

    private static string Describe(InstrumentHealth instrument) =>
        (instrument.State, instrument.Worst) switch
        {
            (InstrumentState.Failed, _) => $"set aside: {HealthFindings.Word(instrument.Faults[^1].Kind)}",
            (InstrumentState.Outage, _) => Outage.Words,
            (InstrumentState.Outlier, _) => "last reading an outlier",
            (_, InstrumentState.Failed) => $"good, after {Wording.Count(instrument.FaultCount, "fault")}",
            (_, InstrumentState.Good) => "good",
            _ => "good now",
        };

    private void WriteEstimate()
    {
        page.Element("span", "The estimate", "name whole").Raw("<div class=\"strip\">");
        WriteBars(Skipped, health.Skipped);
        WriteBars(Degraded, health.Degraded);
        WriteBars(Doubtful, health.Doubtful);
        WriteBars(Held, health.Held);
        string state = health.Status switch
        {
            Status.Skipped => Skipped.Words,
            Status.Degraded => Degraded.Words,
            Status.Doubtful => Doubtful.Words,
            Status.Failed => Held.Words,

            // Whether it is good is for the verdict to say.
            _ => "",
        };
        page.Raw("</div>").Element("span", state, "state");
    }

    private void WriteInstrument(InstrumentHealth instrument)
    {
        page.Raw($"<span class=\"name\" title=\"{WebUtility.HtmlEncode(instrument.Name)}\">")
            .Element("small", instrument.IsInput ? "input " : "")
            .Element("span", instrument.Name)
            .Raw("</span><div class=\"strip\">");

        // Later bars cover earlier ones, so a fault takes over the outliers that led to it.
        WriteBars(Outage, instrument.Outages);
        WriteBars(Outliers, instrument.Outliers);
        WriteBars(Failed, instrument.EarlierFaults);
        foreach (InstrumentFault fault in instrument.Faults)
        {
            WriteBar(Failed, fault.Since, fault.Until ?? health.End, HealthFindings.Word(fault.Kind));
        }

        string style = instrument.State == InstrumentState.Good ? "state" : "state troubled";
        page.Raw("</div>").Element("span", Describe(instrument), style);
    }

    private void WriteBars(Look look, Periods periods)
    {
        foreach ((double from, double to) in periods.All)
        {
            WriteBar(look, from, to, look.Words);
        }
    }

    private void WriteBar(Look look, double from, double to, string words)
    {
        double left = ShareOfRun(from);
        double width = ShareOfRun(to) - left;
        string tip = WebUtility.HtmlEncode($"{words}: {clock.ShowRoughly(from)} to {clock.ShowRoughly(to)}");
        page.Raw($"<i class=\"{look.Style}\" style=\"left:{Percent(left)};width:{Percent(width)}\" title=\"{tip}\">");
        if (width >= NarrowestLabelled)
        {
            page.Element("span", words);
        }

        page.Raw("</i>");
        if (!_drawn.Contains(look))
        {
            _drawn.Add(look);
        }
    }

    private double ShareOfRun(double time) =>
        health.End > health.Start ? Math.Clamp((time - health.Start) / (health.End - health.Start), 0, 1) : 0;

    private void WriteAxis()
    {
        page.Raw("<div class=\"axis\">");
        foreach (double share in Ticks)
        {
            page.Element("span", clock.ShowRoughly(double.Lerp(health.Start, health.End, share)));
        }

        page.Raw("</div>");
    }

    private void WriteKey(InstrumentHealth[] notShown)
    {
        page.Raw("<p class=\"hint key\">");
        foreach (Look look in _drawn.Prepend(new("untroubled", "no trouble found")))
        {
            page.Raw($"<span><i class=\"{look.Style}\"></i>").Element("span", look.Words);
            page.Element("span", look.Meaning is null ? "" : $": {look.Meaning}").Raw("</span>");
        }

        if (notShown.Length > 0)
        {
            int troubled = notShown.Count(instrument => instrument.Worst != InstrumentState.Good);
            string how = troubled == 0 ? "all good" : $"{troubled} of them with trouble";
            page.Element("span", $"Not shown: {Wording.Count(notShown.Length, "instrument")}, {how}.");
        }

        page.Raw("</p>");
    }

    /// <summary>A class of report.css, and what it stands for.</summary>
    private sealed record Look(string Style, string Words, string? Meaning = null);
}
