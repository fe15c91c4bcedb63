using System.Globalization;
using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>A table gives the same estimates in whatever form it comes.</summary>
public class OnePathTests : Workspace
{
    private const double Sentinel = -9;

    private static readonly string[] Signals = ["inflow", "gauge", "radar"];
    private static readonly DateTime Midnight = new(2026, 1, 5, 0, 0, 0, DateTimeKind.Utc);

    private enum Flaw
    {
        None,
        Gap,
        BadQuality,
    }

    [Fact]
    public void A_random_table_gives_the_same_estimates_as_a_file_as_CSV_as_JSON_rows_and_tag_by_tag() =>
        Prop.ForAll(Arb.From(Tables(), Smaller), Check)
            .Check(Config.QuickThrowOnFailure.WithMaxTest(60).WithReplay(12, 13).WithQuietOnSuccess(true));

    private static Gen<Table> Tables()
    {
        // Few values, so that they repeat often enough to be frozen.
        Gen<Cell> cells =
            from value in Gen.Elements(1.0, 1.0, 1.0, 1.25, 2.5, 3.125, 7.5, Sentinel)
            from flaw in Gen.Elements(Flaw.None, Flaw.None, Flaw.None, Flaw.None, Flaw.Gap, Flaw.BadQuality)
            select new Cell(value, flaw);
        Gen<Line> lines =
            from seconds in Gen.Elements(1, 1, 1, 2, 5)
            from values in cells.ArrayOf(Signals.Length)
            from first in Gen.Choose(0, Signals.Length - 1)
            select new Line(seconds, values, first);
        Gen<Rule> rules =
            from max in Gen.Elements(3.0, 100.0)
            from clamps in Gen.Elements(false, true)
            from frozen in Gen.Elements(2, 3, 1000)
            select new Rule(max, clamps, frozen);
        return from count in Gen.Choose(1, 40)
            from rows in lines.ArrayOf(count)
            from cleaning in rules.ArrayOf(Signals.Length)
            from method in Gen.Elements("auto", "cekf", "mhe")
            from grid in Gen.Elements("", "", "resample = 3\nfill = 4", "resample = 2\nresample_by = 'last'")
            select new Table(rows, cleaning, method, grid);
    }

    private static IEnumerable<Table> Smaller(Table table)
    {
        for (int k = 0; k < table.Rows.Length && table.Rows.Length > 1; k++)
        {
            yield return table with
            {
                Rows = [.. table.Rows[..k], .. table.Rows[(k + 1)..]],
            };
        }

        if (table.Method != "cekf")
        {
            yield return table with
            {
                Method = "cekf",
            };
        }

        if (table.Grid != "")
        {
            yield return table with
            {
                Grid = "",
            };
        }
    }

    private static string Text(double value) => value.ToString(CultureInfo.InvariantCulture);

    private static string Stamp(int seconds) => Midnight.AddSeconds(seconds).ToString("s") + "Z";

    private static string QualityOf(Cell cell) => cell.Flaw == Flaw.BadQuality ? "Bad" : "Good";

    private static string JsonOf(Cell cell) => cell.Flaw == Flaw.Gap ? "null" : Text(cell.Value);

    private static string Csv(Table table)
    {
        string header = string.Concat(Signals.Select(name => $",{name},{name}_quality"));
        static string Cells(Cell cell) => $",{(cell.Flaw == Flaw.Gap ? "" : Text(cell.Value))},{QualityOf(cell)}";
        IEnumerable<string> rows = table.Timed.Select(row =>
            Stamp(row.Time) + string.Concat(row.Line.Cells.Select(Cells))
        );
        return string.Join('\n', [$"time{header}", .. rows, ""]);
    }

    private static string JsonRows(Table table)
    {
        static string Keys(string name, Cell cell) =>
            $""","{name}":{JsonOf(cell)},"{name}_quality":"{QualityOf(cell)}" """;
        string Row(int time, Line line) =>
            $$"""{"time":"{{Stamp(time)}}"{{string.Concat(Signals.Zip(line.Cells, Keys))}}}""";
        return string.Join('\n', table.Timed.Select(row => Row(row.Time, row.Line)));
    }

    /// <summary>
    /// A gap sends nothing, but for each row's first tag. One tag may lag the others by some seconds.
    /// </summary>
    private static string TagByTag(Table table, int lag)
    {
        var messages =
            from row in table.Timed
            from turn in Enumerable.Range(0, Signals.Length)
            let signal = (row.Line.FirstSent + turn) % Signals.Length
            let cell = row.Line.Cells[signal]
            where turn == 0 || cell.Flaw != Flaw.Gap
            let isLagging = signal == 1 && row.Line != table.Rows[0]
            orderby row.Time + (isLagging ? lag : 0)
            select $$"""{"tag":"{{Signals[signal]}}","time":"{{Stamp(row.Time)}}","""
                + $$""" "value":{{JsonOf(cell)}},"quality":"{{QualityOf(cell)}}"}""";
        return string.Join('\n', messages);
    }

    /// <summary>The manual's rules, written out again.</summary>
    private static double[] Cleaned(Table table, int signal)
    {
        Rule rule = table.Cleaning[signal];
        List<double> usable = [];
        double Clean(Cell cell)
        {
            if (cell.Flaw != Flaw.None || cell.Value == Sentinel)
            {
                return double.NaN;
            }

            usable.Add(cell.Value);
            int run = Enumerable.Reverse(usable).TakeWhile(value => value == cell.Value).Count();
            if (cell.Value > rule.Max)
            {
                return rule.Clamps ? rule.Max : double.NaN;
            }

            return run > rule.Frozen ? double.NaN : cell.Value;
        }

        return [.. table.Rows.Select(row => Clean(row.Cells[signal]))];
    }

    private static string[] LastOfEachTime(string output) =>
        [.. output.TrimEnd().Split('\n').GroupBy(line => line.Split(',')[0]).Select(lines => lines.Last())];

    private static string JobOf(Table table)
    {
        static string Cleaning(string name, Rule rule) =>
            $"clean.{name} = {{ max = {rule.Max}, "
            + $"outside = '{(rule.Clamps ? "clamp" : "missing")}', frozen = {rule.Frozen} }}";
        return $$"""
            {{Tank}}
            radar = { measures = "level^2", std = 0.5 }
            [estimator]
            method = "{{table.Method}}"
            [data]
            missing = [{{Sentinel}}]
            {{table.Grid}}
            {{string.Join('\n', Signals.Zip(table.Cleaning, Cleaning))}}
            """;
    }

    private void Check(Table table)
    {
        Sonda(Run(JobOf(table), Csv(table)));
        string expected = File.ReadAllText(In("out/estimates.csv"));
        string Streamed(string feed, params string[] more) => Pipe(feed, ["stream", In("job.toml"), .. more]).Output;

        Assert.Equal(expected, Streamed(Csv(table)));
        Assert.Equal(expected, Streamed(JsonRows(table)));
        Assert.Equal(LastOfEachTime(expected), LastOfEachTime(Streamed(TagByTag(table, lag: 0))));

        // Rows before the last were published before their lagging tag came.
        string lagging = Streamed(TagByTag(table, lag: 7), "--set", "data.lateness=20");
        Assert.Equal(LastOfEachTime(expected)[^1], LastOfEachTime(lagging)[^1]);
        if (table.Grid == "")
        {
            Assert.Equal(LevelsByHand(table), Estimated("level"));
        }
    }

    private IEnumerable<double> LevelsByHand(Table table)
    {
        Job job = Job.Load(In("job.toml"));
        double[][] columns = [.. Signals.Select((_, signal) => Cleaned(table, signal))];
        IEnumerable<Row> rows = table.Timed.Select(
            (row, k) => new Row(row.Time - table.Rows[0].Seconds, [columns[0][k]], [columns[1][k], columns[2][k]])
        );
        return Estimator.Create(job.Model, job.Options).Run(rows).Select(estimate => estimate["level"].Value);
    }

    private sealed record Cell(double Value, Flaw Flaw);

    /// <summary>A row, so many seconds after the one before.</summary>
    private sealed record Line(int Seconds, Cell[] Cells, int FirstSent);

    private sealed record Rule(double Max, bool Clamps, int Frozen);

    private sealed record Table(Line[] Rows, Rule[] Cleaning, string Method, string Grid)
    {
        public IEnumerable<(int Time, Line Line)> Timed =>
            Rows.Select((line, k) => (Rows[..(k + 1)].Sum(row => row.Seconds), line));

        public override string ToString() => $"{JobOf(this)}\n{TagByTag(this, lag: 0)}";
    }
}
