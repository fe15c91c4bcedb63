using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>A seeded property: a random table, written in a random dialect, reads back equal.</summary>
public class DialectTests : ImportWorkspace
{
    [Fact]
    public void Random_tables_in_random_dialects_read_back_equal() =>
        Prop.ForAll(Arb.From(Exports(), Simpler), ReadsBack)
            .Check(Config.QuickThrowOnFailure.WithMaxTest(600).WithReplay(20261, 1217).WithQuietOnSuccess(true));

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
        (PlantTable table, Dialect dialect) = export;
        using PlantFile file = PlantFile.Open(
            Packed(dialect.Packing, Write("data.csv", dialect.Write(table), dialect.Encoding))
        );
        Assert.Equal(table.Names, file.Signals);
        Assert.Equal(table.Start, file.Start?.DateTime);
        Assert.Equal(
            table.Rows.SelectMany((values, k) => Flat(k * table.Interval, values)),
            file.Read().SelectMany(row => Flat(row.Time, row.Values))
        );
    }

    private sealed record Export(PlantTable Table, Dialect Dialect)
    {
        public override string ToString() => $"In {Dialect.EncodingName}:\n{Dialect.Write(Table)}";
    }
}
