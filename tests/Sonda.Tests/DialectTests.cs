using System.Globalization;
using System.Text;

namespace Sonda.Tests;

/// <summary>A seeded property: a random table, written in a random dialect, reads back equal.</summary>
public class DialectTests : Workspace
{
    private static readonly string[] Patterns =
    [
        "yyyy-MM-ddTHH:mm:ss",
        "yyyy/MM/dd HH:mm:ss",
        "dd/MM/yyyy HH:mm:ss",
        "M/d/yyyy h:mm:ss tt",
        "dd.MM.yy HH.mm.ss",
        "d-MMM-yy HH:mm:ss",
        "MMM d yyyy H:mm:ss.fff",
        "dd-MM-yyyy|HH:mm:ss",
    ];

    private static readonly string[] Missing = ["", "Bad", "No Data", "#N/A", "NaN", "I/O Timeout"];

    [Fact]
    public void Random_tables_in_random_dialects_read_back_equal()
    {
        for (int seed = 0; seed < 600; seed++)
        {
            var random = new Random(seed);
            T Pick<T>(params T[] choices) => choices[random.Next(choices.Length)];

            // The day is past the twelfth and the first row has two decimals, so that the file is never truly
            // ambiguous.
            DateTime start = new DateTime(2025, random.Next(1, 13), random.Next(13, 26)).AddSeconds(
                random.Next(86_400)
            );
            int interval = Pick(1, 5, 60, 900);
            string[] names =
            [
                .. Enumerable.Range(0, random.Next(1, 6)).Select(i => Pick("FT-10", "Wärme ", "Flow (t/h) ", "p_") + i),
            ];
            double[][] values =
            [
                .. Enumerable
                    .Range(0, random.Next(4, 40))
                    .Select(k =>
                        names
                            .Select(_ =>
                                k == 0 ? 12.25
                                : random.Next(10) == 0 ? double.NaN
                                : Math.Round(Normal(random) * Pick(1, 100, 1e6), random.Next(4))
                            )
                            .ToArray()
                    ),
            ];

            char delimiter = Pick(',', ';', '\t');
            var numbers = new NumberFormatInfo { NumberDecimalSeparator = Pick(".", ",") };
            numbers.NumberGroupSeparator = Pick("", "", " ", numbers.NumberDecimalSeparator == "." ? "," : ".");
            (string pattern, string form, string gap, string trailing, bool quotesAll, bool isLong) = (
                Pick(Patterns),
                Pick("#,0.###", "#,0.0000", "0.0#########E+00"),
                Pick(Missing),
                Pick("", "", $"{delimiter}"),
                Pick(false, true),
                Pick(false, false, true)
            );
            string Line(params IEnumerable<string> cells) =>
                string.Join(
                    delimiter,
                    cells.Select(cell => quotesAll || cell.Contains(delimiter) ? $"\"{cell}\"" : cell)
                ) + trailing;
            string[] Stamp(int k) =>
                start.AddSeconds(k * interval).ToString(pattern, CultureInfo.InvariantCulture).Split('|');
            string Cell(double value) => double.IsNaN(value) ? gap : value.ToString(form, numbers);

            string[] clock = pattern.Contains('|') ? ["Date", "Time"] : [Pick("Timestamp", "Zeit", "when")];
            IEnumerable<int> order = Pick(false, false, true)
                ? Enumerable.Range(0, values.Length).Reverse()
                : Enumerable.Range(0, values.Length);
            string[] lines =
            [
                .. Pick<string[]>([], ["Export of unit 7", ""], [Line("Site:", "North")]),
                isLong ? Line(["Tag", .. clock, "Value"]) : Line([.. clock, .. names]),
                .. !isLong && Pick(false, true)
                    ? [Line([.. clock.Select(_ => ""), .. names.Select(_ => Pick("°C", "kg/h", "bar", "%"))])]
                    : Array.Empty<string>(),
                .. order.SelectMany(k =>
                    isLong
                        ? names.Select((name, i) => Line([name, .. Stamp(k), Cell(values[k][i])]))
                        : [Line([.. Stamp(k), .. values[k].Select(Cell)])]
                ),
                .. Pick<string[]>([], [""], ["", "End of report"]),
            ];
            string lineEnd = Pick("\n", "\r\n", "\r");
            string text = string.Join(lineEnd, lines) + Pick("", lineEnd);
            string path = Write(
                "data.csv",
                text,
                Pick<Encoding?>(
                    null,
                    Encoding.UTF8,
                    Encoding.Unicode,
                    Encoding.BigEndianUnicode,
                    new UnicodeEncoding(false, false),
                    Encoding.Latin1
                )
            );

            Exception? failure = Record.Exception(() =>
            {
                using PlantFile file = PlantFile.Open(path);
                Assert.Equal(names, file.Signals);
                Assert.Equal(start, file.Start?.DateTime);
                Assert.Equal(
                    values.SelectMany((row, k) => row.Select(value => value + 0.0).Prepend(k * interval)),
                    file.Read().SelectMany(row => row.Values.Select(value => value + 0.0).Prepend(row.Time))
                );
            });
            Assert.True(failure is null, $"Seed {seed}: {failure?.Message}\n{string.Join('\n', lines.Take(8))}");
        }
    }
}
