namespace Sonda;

/// <summary>Renders a comparison as CSV, with a row for each method.</summary>
internal static class ComparisonTable
{
    public const string FileName = "comparison.csv";

    public static void Write(CsvWriter csv, CompareResult result)
    {
        IEnumerable<string> scoreColumns = result.Scored.SelectMany(name =>
            ErrorScore.Figures.Select(figure => $"{name}_{figure.Name}")
        );
        csv.Header(["method", .. scoreColumns, "mean_nis", "step_microseconds"]);
        foreach (MethodResult method in result.Methods)
        {
            csv.Text(method.Name);
            foreach (string name in result.Scored)
            {
                csv.Numbers([.. ErrorScore.Figures.Select(figure => figure.Of(method.Scores[name]))]);
            }

            csv.Number(method.MeanNis);
            csv.Number(method.StepMicroseconds);
            csv.EndRow();
        }
    }
}
