namespace Sonda.Reports;

/// <summary>The report's first screen: a card for each thing to act on, then the other findings.</summary>
internal static class VerdictCards
{
    // The classes of report.css.
    private const string Good = "good";
    private const string Warning = "warn";
    private const string Bad = "bad";

    /// <summary>With a free run's NRMSE above this, more than a quarter of the variance is unexplained.</summary>
    private const double PartlyExplained = 0.5;

    public static void Write(Html page, JobResult result)
    {
        Card[] cards = result switch
        {
            RunResult run => [.. run.Alarms.Select(CardOf), .. SetAside(run), CardOf(run.Verdict, run.VerdictReason)],
            TuneResult tuning => [CardOf(tuning.Verdict, tuning.VerdictReason)],
            IdentifyResult model => [.. CardsOf(model)],
            LearnResult learnt => [.. learnt.Outputs.Select(CardOf).OrderBy(card => card.Tone != Bad)],
            _ => [],
        };
        page.Raw("<section class=\"verdict\">");
        foreach (Card card in cards)
        {
            page.Raw($"<div class=\"card {card.Tone}\">");
            page.Element("strong", card.Headline).Element("p", card.Text).Raw("</div>");
        }

        page.Raw("</section>").Explain(TermsOf(result)).Raw("<ul class=\"findings\">");
        HashSet<string> onCards = [.. cards.Select(card => card.Text)];
        foreach (string line in result.Findings.Where(finding => !onCards.Contains(finding)).Concat(Facts(result)))
        {
            page.Element("li", line);
        }

        page.Raw("</ul>");
    }

    private static string? TermsOf(JobResult result) =>
        result switch
        {
            RunResult or TuneResult =>
                "An innovation is a reading less its prediction. NIS is its square over the expected one. A band "
                    + "is the range that should hold the true value 95% of the time.",
            IdentifyResult =>
                "NRMSE is the typical error over the signal's own variation: 0 is perfect, and 1 is no better "
                    + "than its mean. A free run uses the inputs alone; one step ahead also uses the reading before.",
            _ => null,
        };

    private static Card CardOf(AlarmResult alarm)
    {
        (string tone, string state) = alarm switch
        {
            { IsActive: true } => (Bad, "active"),
            { Forecast: not null } => (Warning, "limit ahead"),
            { Fired.Count: > 0 } => (Warning, "fired, now clear"),
            _ => (Good, "quiet"),
        };
        return new(tone, $"{alarm.Name}: {state}", alarm.Finding);
    }

    private static Card CardOf(Verdict verdict, string reason) =>
        verdict switch
        {
            Verdict.Consistent => new(Good, "The filter can be trusted", reason),
            Verdict.Cautious => new(Good, "The filter can be trusted, with wide bands", reason),
            Verdict.Patterned => new(Warning, "Treat the filter with care", reason),
            Verdict.Doubtful => new(Warning, "The estimates are in doubt", reason),
            Verdict.Overconfident => new(Bad, "Do not trust the bands", reason),
            Verdict.Misfit => new(Bad, "The model does not fit", reason),
            _ => new(Warning, "Too few readings to judge", reason),
        };

    private static IEnumerable<Card> CardsOf(IdentifyResult model)
    {
        if (model.Headlines.Feedback is { } feedback)
        {
            yield return new(Bad, "The record shows feedback", feedback);
        }

        if (model.Headlines.Integration is { } integration)
        {
            yield return new(Warning, "The signal integrates", integration);
        }

        yield return CardOf(model);
        if (model.Headlines.NarrowBand is { } band)
        {
            yield return new(Warning, "The band is too narrow", band);
        }
    }

    private static Card CardOf(IdentifyResult model)
    {
        ModelScore score = model.Validation ?? model.Fit;
        (string tone, string headline) = model switch
        {
            { IsStable: false, Integrates: false } => (Bad, "The model is unstable"),
            _ when !score.BeatsTheMean => (Bad, "No better than the mean in a long outage"),
            { Headlines.Feedback: not null } => (Warning, "The score may be the controller's"),
            { Validation.FlatError: not null } => (Warning, "Only the final value is validated"),
            { Validation: null } => (Warning, "The model is not validated"),
            _ when score.FreeRun > PartlyExplained => (Warning, "The inputs explain only part of the signal"),
            _ => (Good, "The inputs explain most of the signal"),
        };
        return new(tone, headline, model.Headlines.Accuracy);
    }

    private static Card CardOf(LearntOutput output)
    {
        (string tone, string headline) = output.Score switch
        {
            null => (Warning, "not scored"),
            { BeatsHolding: false } => (Bad, "no better than holding the last result"),
            { IsBandNarrow: true } => (Warning, "better than holding, but its band was too narrow"),
            var score => (Good, $"{Wording.Percent(1 - (score.Error / score.HoldError))} less error than holding"),
        };
        return new(tone, $"{output.Name}: {headline}", output.Accuracy);
    }

    /// <summary>One card for all the instruments that are still set aside, if any are.</summary>
    private static Card[] SetAside(RunResult run)
    {
        static string WithFault(InstrumentHealth instrument) =>
            $"{instrument.Name} ({HealthFindings.Word(instrument.Faults[^1].Kind)})";

        InstrumentHealth[] failed = [.. run.Instruments.Where(each => each.State == InstrumentState.Failed)];
        string count = Wording.Count(failed.Length, "instrument");
        string names = Wording.List(failed.Select(WithFault));
        return failed switch
        {
            [] => [],
            [var only] => [new(Bad, $"{only.Name}: set aside", HealthFindings.LatestFault(only, run.Clock))],
            _ => [new(Bad, $"{count} are set aside", $"The estimates do without {names}.")],
        };
    }

    private static IEnumerable<string> Facts(JobResult result)
    {
        if (result is RunResult run)
        {
            IEnumerable<string> counts = RunTally
                .KindsOfRecords.Where(kind => run.Count(kind) > 0)
                .Select(kind => $"{Wording.Word(kind)} {run.Count(kind)}");
            string events = string.Join(", ", counts.DefaultIfEmpty("none"));
            yield return $"Method: {Wording.Word(run.Method)}{(run.IsSmoothed ? ", smoothed" : "")}. Events: {events}.";
        }

        if (result.Data is { } data)
        {
            int notes = result.Notes.Count;
            string pointer = notes > 0 ? $" See the {Wording.Count(notes, "note")} below the charts." : "";
            yield return $"Data: {data.Description}{pointer}";
        }
    }

    private sealed record Card(string Tone, string Headline, string Text);
}
