using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>Signals that were logged every so many seconds. NaN is a gap.</summary>
internal sealed record PlantTable(DateTime Start, double Interval, string[] Names, double[][] Rows)
{
    /// <summary>Two decimals in every column's first row show which mark is the decimal one.</summary>
    private const double FirstValue = 12.25;

    /// <summary>Fewer rows need not outweigh a preamble.</summary>
    private const int FewestRows = 4;

    public static Gen<PlantTable> Any() =>
        from start in Starts()
        from interval in Gen.Elements(1, 5, 60, 900)
        from columns in Gen.Choose(1, 5)
        from stems in Gen.Elements("FT-10", "Wärme ", "Flow (t/h) ", "p_").ArrayOf(columns)
        from count in Gen.Choose(FewestRows, 39)
        from later in Values().ArrayOf(columns).ArrayOf(count - 1)
        let names = stems.Select((stem, column) => stem + column).ToArray()
        select new PlantTable(
            start,
            interval,
            names,
            [
                [.. stems.Select(_ => FirstValue)],
                .. later,
            ]
        );

    public DateTime StampOf(int row) => Start.AddSeconds(row * Interval);

    /// <summary>The table on a clock that counts only whole minutes or hours.</summary>
    public PlantTable Coarsened(TimeSpan grain) =>
        this with
        {
            Start = Start.AddTicks(-(Start.Ticks % grain.Ticks)),
            Interval = grain.TotalSeconds,
        };

    /// <summary>The table with a row for each value, so that no two signals share a time.</summary>
    public PlantTable Staggered()
    {
        double[] gaps = [.. Names.Select(_ => double.NaN)];
        return this with
        {
            Rows = [.. Rows.SelectMany(row => row.Select((value, column) => Replaced(gaps, column, value)))],
        };
    }

    /// <summary>Two signals of each of two units, of which the second has the rows in reverse.</summary>
    public PlantTable OfTwoUnits() =>
        this with
        {
            Names = ["R1 Temp", "R1 Flow", "R2 Temp", "R2 Flow"],
            Rows =
            [
                .. Rows.Zip(Rows.Reverse(), (first, second) => new[] { first[0], first[^1], second[0], second[^1] }),
            ],
        };

    /// <summary>The table with a column or a row less, or with one value made 1.</summary>
    public IEnumerable<PlantTable> Smaller()
    {
        for (int column = 0; column < Names.Length && Names.Length > 1; column++)
        {
            double[][] narrower = [.. Rows.Select(row => Without(row, column))];
            yield return new(Start, Interval, Without(Names, column), narrower);
        }

        for (int k = 1; k < Rows.Length && Rows.Length > FewestRows; k++)
        {
            yield return new(Start, Interval, Names, Without(Rows, k));
        }

        IEnumerable<PlantTable> plainer =
            from k in Enumerable.Range(1, Rows.Length - 1)
            from column in Enumerable.Range(0, Names.Length)
            where Rows[k][column] != 1
            select this with
            {
                Rows = Replaced(Rows, k, Replaced(Rows[k], column, 1)),
            };
        foreach (PlantTable table in plainer)
        {
            yield return table;
        }
    }

    /// <summary>The day is past the twelfth, so that the order of a date's fields is never open.</summary>
    private static Gen<DateTime> Starts() =>
        from month in Gen.Choose(1, 12)
        from day in Gen.Choose(13, 25)
        from second in Gen.Choose(0, 86_399)
        select new DateTime(2025, month, day).AddSeconds(second);

    private static Gen<double> Values()
    {
        Gen<double> numbers =
            from billionths in Gen.Choose(-1_000_000_000, 1_000_000_000)
            from largest in Gen.Elements(3, 300, 3e6)
            from decimals in Gen.Choose(0, 3)
            select Math.Round(1e-9 * billionths * largest, decimals);
        return Gen.Frequency((1, Gen.Constant(double.NaN)), (9, numbers));
    }

    private static T[] Without<T>(T[] items, int index) => [.. items[..index], .. items[(index + 1)..]];

    private static T[] Replaced<T>(T[] items, int index, T item) => [.. items[..index], item, .. items[(index + 1)..]];
}
