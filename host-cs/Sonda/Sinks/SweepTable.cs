namespace Sonda;

/// <summary>Renders a sweep as CSV, with a row for each point of each branch.</summary>
internal static class SweepTable
{
    public const string FileName = "sweep.csv";

    public static void Write(CsvWriter csv, SteadyResult result, int swept)
    {
        Model model = result.Model;
        csv.Header(ColumnNames.Distinct(["branch", model.Inputs[swept], .. model.States, "stable", "point"]));
        foreach ((int index, IReadOnlyList<SteadyState> branch) in result.Branches.Index())
        {
            foreach (SteadyState point in branch)
            {
                csv.Numbers([index + 1, point.Inputs[swept], .. point.States]);
                csv.Text(point.IsStable ? "true" : "false");
                csv.Text(point.Bifurcation == Bifurcation.None ? "" : Wording.Word(point.Bifurcation));
                csv.EndRow();
            }
        }
    }
}
