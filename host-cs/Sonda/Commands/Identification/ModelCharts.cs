namespace Sonda;

/// <summary>The charts of an identified model.</summary>
internal static class ModelCharts
{
    /// <summary>A step response is drawn over so many of its time constants, at so many points.</summary>
    private const int TimeConstantsShown = 5;
    private const int Points = 200;

    public static Chart[] Of(AssessedModel model, IdentifyOptions options, IEnumerable<Chart> drift)
    {
        // The charts share a clock, which is the second file's if there is one.
        bool showsFittingData = options.ValidationFile is null;
        Chart[] outages = model.Judged.Outages.Length > 0 ? [Outages(model.Judged)] : [];
        return [FreeRun(model, options.Output, showsFittingData), .. outages, .. showsFittingData ? drift : []];
    }

    public static IEnumerable<Chart> StepResponses(FittedProcess model, IdentifyOptions options)
    {
        GridRecord grid = model.Fitting.Grid;
        foreach (Core.Transfer term in model.Figures.Select(figures => figures.Transfer))
        {
            // An oscillation dies away with the time constant 2 m T.
            double slowest = term.Lag * Math.Max(1, 2 * term.Shape);
            double rows = (2 * term.DeadTime) + (TimeConstantsShown * (1 + slowest));
            (double, double) At(double row) =>
                (row * grid.Step, term.Gain * Core.TransferModule.stepResponse(term, row - term.DeadTime));

            Trace trace = Trace.Of(
                "model",
                TraceStyle.Line,
                Enumerable.Range(0, Points).Select(i => At(rows * i / Points))
            );
            yield return new(
                "Step responses",
                $"{options.Output} after a step of 1 in {options.Inputs[term.Input]}",
                "",
                [trace]
            )
            {
                Explanation = ChartExplanations.StepResponse,
                XLabel = grid.Clock.IsStamped ? "seconds since the step" : "time since the step",
            };
        }
    }

    private static Chart FreeRun(AssessedModel model, string output, bool showsFittingData)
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

        return new("Free run from the inputs alone", output, "", traces) { Explanation = ChartExplanations.FreeRun };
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
            Explanation = ChartExplanations.Outages,
            XLabel = "rows without a reading",
        };
    }
}
