namespace Sonda.Benchmarks;

/// <summary>Prints Markdown tables.</summary>
internal static class Table
{
    /// <summary>The cell of a figure that has no cases.</summary>
    public const string Nothing = "-";

    public static void Open(params string[] headings)
    {
        Console.WriteLine();
        Line(headings);
        Console.WriteLine($"|{string.Concat(headings.Select(_ => "---|"))}");
    }

    public static void Line(params object[] cells) => Console.WriteLine($"| {string.Join(" | ", cells)} |");

    public static string Median(IEnumerable<double> values) =>
        values.Order().ToArray() is [_, ..] sorted ? Figure(sorted[sorted.Length / 2]) : Nothing;

    public static string Worst(IEnumerable<double> values) =>
        values.ToArray() is [_, ..] all ? Figure(all.Max()) : Nothing;

    /// <summary>Two or three digits, for a number of about 1 or more.</summary>
    public static string Figure(double value) =>
        value switch
        {
            < 10 => $"{value:0.##}",
            < 1e6 => $"{value:0}",
            _ => $"{value:G2}",
        };
}
