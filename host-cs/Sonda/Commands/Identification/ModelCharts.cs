namespace Sonda;

/// <summary>The charts of an identified model.</summary>
internal static class ModelCharts
{
    public static Chart[] Of(FittedModel model, IdentifyOptions options)
    {
        // The charts share a clock, which is the second file's if there is one.
        bool showsFittingData = options.ValidationFile is null;
        IEnumerable<Chart> drift = showsFittingData ? model.Drift?.Charts ?? [] : [];
        return [FreeRun(model, options.Output, showsFittingData), Outages(model.Judged), .. drift];
    }

    private static Chart FreeRun(FittedModel model, string output, bool showsFittingData)
    {
        RecordPart whole = model.Unseen with { Rows = new(0, model.Unseen.Grid.Times.Length) };
        List<Trace> traces = [Series("reading", TraceStyle.Dots, whole.Record.Output, whole)];
        if (model.Validation is { } validation)
        {
            traces.Add(
                Series("model, on data that it has not seen", TraceStyle.Line, validation.Simulated, model.Unseen)
            );
        }

        if (showsFittingData)
        {
            traces.Add(Series("model, on the fitting data", TraceStyle.Line, model.Fit.Simulated, model.Fitting));
        }

        return new("Free run from the inputs alone", output, "", traces);
    }

    private static Trace Series(string name, TraceStyle style, double[] centred, RecordPart part)
    {
        var trace = new Trace(name, style);
        for (int k = part.Rows.First; k < part.Rows.Stop; k++)
        {
            trace.Add(part.Grid.Times[k], centred[k] + part.Record.OutputMean);
        }

        return trace;
    }

    private static Chart Outages(Core.Assessment assessment)
    {
        Trace ByLength(string name, TraceStyle style, Func<Core.OutageError, double> errorOf) =>
            Trace.Of(name, style, assessment.Outages.Select(outage => ((double)outage.Rows, errorOf(outage))));

        List<Trace> traces =
        [
            ByLength("model", TraceStyle.Line, outage => outage.Model),
            ByLength("holding the last reading", TraceStyle.Line, outage => outage.Hold),
            ByLength("what the model expects", TraceStyle.Dashed, outage => outage.Expected),
        ];
        return new("Outages", "Error against the length of an outage", "RMS error", traces)
        {
            XLabel = "rows without a reading",
        };
    }
}
