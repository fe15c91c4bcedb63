using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>A seeded property: a random table, written in a random dialect, reads back equal.</summary>
public class DialectTests : ImportWorkspace
{
    [Fact]
    public void Random_tables_in_random_dialects_read_back_equal() =>
        Prop.ForAll(Arb.From(Exports(), Simpler), ReadsBack)
            .Check(Config.QuickThrowOnFailure.WithMaxTest(1000).WithReplay(20261, 1217).WithQuietOnSuccess(true));

    [Theory]
    [InlineData("JSON Lines")]
    [InlineData("annotated CSV")]
    [InlineData("LabVIEW")]
    [InlineData("Parquet")]
    [InlineData("Strict Open XML")]
    public void Random_tables_in_other_formats_read_back_equal(string format) =>
        Prop.ForAll(Arb.From(PlantTable.Any(), table => table.Smaller()), table =>
                AssertHolds(Written(table, format), table, hasStamps: format != "LabVIEW")
            )
            .Check(Config.QuickThrowOnFailure.WithMaxTest(40).WithReplay(20261, 1217).WithQuietOnSuccess(true));

    private static Gen<Export> Exports() =>
        from table in PlantTable.Any()
        from dialect in Dialect.Any()
        select new Export(table, dialect);

    private static IEnumerable<Export> Simpler(Export export) =>
        [
            .. export.Dialect.Plainer().Select(dialect => export with { Dialect = dialect }),
            .. export.Table.Smaller().Select(table => export with { Table = table }),
        ];

    /// <summary>Adding 0 makes -0 equal to 0.</summary>
    private static IEnumerable<double> Flat(double time, IEnumerable<double> values) =>
        values.Select(value => value + 0.0).Prepend(time);

    private void ReadsBack(Export export)
    {
        Dialect dialect = export.Dialect;
        PlantTable table = dialect.Fit(export.Table);
        AssertHolds(Packed(dialect.Packing, Write("data.csv", dialect.Write(table), dialect.Encoding)), table);
    }

    private string Written(PlantTable table, string format)
    {
        if (format == "Parquet")
        {
            Sonda("convert", Written(table, "JSON Lines"), "--out", In("data.parquet"));
            return In("data.parquet");
        }

        return format switch
        {
            "JSON Lines" => Write("data.jsonl", ExportFormats.JsonLines(table)),
            "annotated CSV" => Write("data.csv", ExportFormats.Annotated(table)),
            "LabVIEW" => Write("data.lvm", ExportFormats.LabView(table)),
            _ => Zipped("data.xlsx", ExportFormats.StrictWorkbook(table)),
        };
    }

    private static void AssertHolds(string path, PlantTable table, bool hasStamps = true)
    {
        using PlantFile file = PlantFile.Open(path);
        Assert.Equal(table.Names, file.Signals);
        Assert.Equal(hasStamps ? table.Start : null, file.Start?.DateTime);
        Assert.Equal(
            table.Rows.SelectMany((values, k) => Flat(k * table.Interval, values)),
            file.Read().SelectMany(row => Flat(row.Time, row.Values))
        );
    }

    private sealed record Export(PlantTable Table, Dialect Dialect)
    {
        public override string ToString() => $"In {Dialect.EncodingName}:\n{Dialect.Write(Dialect.Fit(Table))}";
    }
}
