using static Sonda.Reports.Html;

namespace Sonda.Reports;

/// <summary>The tables above the charts, for the commands whose result is a table.</summary>
internal static class ResultTables
{
    /// <summary>More columns than anyone scrolls through; comparison.csv has them all.</summary>
    private const int MostScored = 40;

    public static void Write(Html page, JobResult result)
    {
        switch (result)
        {
            case TuneResult tuning:
                WriteTuning(page, tuning);
                break;
            case CompareResult comparison:
                WriteComparison(page, comparison);
                break;
            case IdentifyResult { Structure: ModelStructure.Process } process:
                WriteResponses(page, process);
                break;
            case LearnResult learnt:
                LearntTables.WriteScores(page, learnt);
                break;
            case SteadyResult steady:
                WriteSteadyStates(page, steady);
                WriteBifurcations(page, steady);
                break;
        }
    }

    private static void WriteTuning(Html page, TuneResult tuning)
    {
        static string End(double value) => double.IsFinite(value) ? Cell(value) : "no limit";
        static string[] RowOf(TunedValue fitted)
        {
            string error = double.IsFinite(fitted.StandardError) ? Rough(fitted.StandardError) : "not determined";
            string[] interval = fitted.Interval is var (low, high) ? [End(low), End(high)] : [];
            return [fitted.Name, Cell(fitted.Start), Cell(fitted.Value), error, .. interval, Remark(fitted.Bound)];
        }

        string[] ends = tuning.Values[0].Interval is null ? [] : ["95% from", "95% to"];
        page.Table(
            Heading.FittedValues,
            ["key", "start", "fitted", "standard error", .. ends, ""],
            tuning.Values,
            RowOf
        );
        WriteCorrelations(page, tuning);
    }

    private static string Remark(TunedBound bound) =>
        bound switch
        {
            TunedBound.Lower => "at its lower bound",
            TunedBound.Upper => "at its upper bound",
            TunedBound.Zero => "runs to 0",
            TunedBound.Infinite => "has no upper limit",
            TunedBound.Held => "held, or it would fall to 0",
            _ => "",
        };

    /// <summary>The lower triangle, with the columns numbered as the rows are.</summary>
    private static void WriteCorrelations(Html page, TuneResult tuning)
    {
        (int Index, TunedValue Item)[] shown = [.. tuning.Values.Take(MostScored).Index()];
        string[] RowOf((int Index, TunedValue Item) row)
        {
            string CellAt(int column) => column <= row.Index ? Cell(Math.Round(row.Item.Correlations[column], 3)) : "";
            return [$"{row.Index + 1}. {row.Item.Name}", .. shown.Select(column => CellAt(column.Index))];
        }

        if (shown.Length > 1)
        {
            page.Table(Heading.Correlations, ["", .. shown.Select(column => $"{column.Index + 1}")], shown, RowOf);
        }
    }

    private static void WriteResponses(Html page, IdentifyResult model)
    {
        static string Shown(Quantity figure) => double.IsNaN(figure.Value) ? "" : figure.Rounded();

        static string[] RowOf(IdentifiedInput input)
        {
            if (input.Process is not { } response)
            {
                return [input.Name, "left out", "", "", "", "", ""];
            }

            Quantity[] figures =
            [
                response.Gain,
                response.TimeConstant,
                response.SecondTimeConstant,
                response.Damping,
                response.DeadTime,
            ];
            return [input.Name, Wording.Word(response.Form).Replace('_', ' '), .. figures.Select(Shown)];
        }

        string[] header = ["input", "form", "gain", "time constant", "second time constant", "damping", "dead time"];
        string unit = model.Clock.IsStamped ? ", and time in seconds" : "";
        page.Table(Heading.Responses(unit), header, model.Inputs, RowOf);
    }

    private static void WriteComparison(Html page, CompareResult comparison)
    {
        string[] scored = [.. comparison.Scored.Take(MostScored)];
        IEnumerable<string> Errors(MethodResult method, Func<ErrorScore, double> figureOf) =>
            scored.Select(name => Rough(figureOf(method.Scores[name])));

        string[] Overview(MethodResult method)
        {
            string meanNis = method.Failure is null ? Rough(method.MeanNis) : "failed";
            return [method.Name, meanNis, Rough(method.StepMicroseconds), .. Errors(method, score => score.Rmse)];
        }

        void WriteErrors(Heading heading, Func<ErrorScore, double> figureOf) =>
            page.Table(heading, ["method", .. scored], comparison.Methods, method =>
                [method.Name, .. Errors(method, figureOf)]
            );

        string[] header = ["method", "mean NIS per reading", "µs per step", .. scored.Select(name => $"RMSE {name}")];
        page.Table(Heading.Methods, header, comparison.Methods, Overview);
        if (scored.Length > 0)
        {
            WriteErrors(Heading.Itae, score => score.Itae);
            WriteErrors(Heading.RelativeErrors, score => score.Nrmse);
        }
    }

    private static void WriteSteadyStates(Html page, SteadyResult result)
    {
        static string[] RowOf((int Index, SteadyState Item) entry)
        {
            SteadyState steady = entry.Item;
            string stable = steady.IsStable ? "yes" : "no";
            string leading = steady.Eigenvalues is [var first, ..] ? Cell(first) : "";
            return [Cell(entry.Index + 1), .. steady.States.Select(Cell), stable, leading];
        }

        IEnumerable<string> inputs = result.Model.Inputs.Zip(result.Inputs, (name, value) => $"{name} = {Cell(value)}");
        var heading = Heading.SteadyStates(string.Join(", ", inputs.DefaultIfEmpty("rest")));
        string[] header = ["", .. result.Model.States, "stable", "leading eigenvalue"];
        page.Table(heading, header, result.SteadyStates.Index(), RowOf);
    }

    private static void WriteBifurcations(Html page, SteadyResult result)
    {
        if (result.SweptInput is not { } swept)
        {
            return;
        }

        string[] RowOf(SteadyState point) =>
            [Wording.Word(point.Bifurcation), Cell(point.Inputs[swept]), .. point.States.Select(Cell)];

        string[] header = ["kind", result.Model.Inputs[swept], .. result.Model.States];
        page.Table(Heading.Bifurcations, header, result.Bifurcations, RowOf);
    }
}
