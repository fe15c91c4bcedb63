using System.Globalization;
using System.Text;
using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>How an exporter writes a table. The defaults are plain CSV.</summary>
internal sealed record Dialect
{
    /// <summary>Parts a date's column from a time's in a pattern.</summary>
    private const char ColumnBreak = '|';

    private static readonly Dialect Plain = new();

    private static readonly Dictionary<string, Encoding?> Encodings = new()
    {
        ["UTF-8"] = null,
        ["UTF-8 with a mark"] = Encoding.UTF8,
        ["UTF-16 with a mark"] = Encoding.Unicode,
        ["big-endian UTF-16 with a mark"] = Encoding.BigEndianUnicode,
        ["UTF-16"] = new UnicodeEncoding(bigEndian: false, byteOrderMark: false),
        ["Latin-1"] = Encoding.Latin1,
    };

    /// <summary>Each way in which dialects differ, and its choices. The plain one is first.</summary>
    private static readonly Func<Dialect, Dialect>[][] Traits =
    [
        Choices((d, name) => d with { EncodingName = name }, Encodings.Keys.ToArray()),
        Choices((d, end) => d with { LineEnd = end }, "\n", "\r\n", "\r"),
        Choices((d, ends) => d with { EndsLastLine = ends }, true, false),
        Choices((d, delimiter) => d with { Delimiter = delimiter }, ',', ';', '\t'),
        Choices((d, trails) => d with { HasTrailingDelimiter = trails }, false, false, true),
        Choices((d, quotes) => d with { QuotesAll = quotes }, false, true),
        Choices((d, mark) => d with { DecimalMark = mark }, ".", ","),
        Choices((d, groups) => d with { Groups = groups }, Group.None, Group.None, Group.Space, Group.OtherMark),
        Choices((d, form) => d with { NumberForm = form }, "#,0.###", "#,0.0000", "0.0#########E+00"),
        Choices((d, gap) => d with { Gap = gap }, "", "Bad", "No Data", "#N/A", "NaN", "I/O Timeout", "-99E+36"),
        Choices(
            (d, pattern) => d with { StampPattern = pattern },
            "yyyy-MM-ddTHH:mm:ss",
            "yyyy/MM/dd HH:mm:ss",
            "dd/MM/yyyy HH:mm:ss",
            "M/d/yyyy h:mm:ss tt",
            "dd.MM.yy HH.mm.ss",
            "d-MMM-yy HH:mm:ss",
            "MMM d yyyy H:mm:ss.fff",
            "dd MM yyyy HH:mm:ss",
            $"yyyy-MM-dd HH:mm:ss{ColumnBreak}fff",
            $"dd-MM-yyyy{ColumnBreak}HH:mm:ss"
        ),
        Choices((d, name) => d with { TimeName = name }, "Timestamp", "Zeit", "when"),
        Choices((d, layout) => d with { Form = layout }, [Layout.Wide, .. Enum.GetValues<Layout>()]),
        Choices((d, packing) => d with { Packing = packing }, "", "", "", "gzip", "zip"),
        Choices((d, reversed) => d with { IsNewestFirst = reversed }, false, false, true),
        Choices(
            (d, above) => d with { Above = above },
            Preamble.None,
            Preamble.Title,
            Preamble.KeyAndValue,
            Preamble.Devices,
            Preamble.EmptyRows
        ),
        Choices((d, units) => d with { Units = units }, "", "", "", "°C kg/h bar %", "bar", "% °C"),
        Choices((d, below) => d with { Below = below }, Trailer.None, Trailer.BlankLine, Trailer.Words, Trailer.Notes),
    ];

    private enum Group
    {
        None,
        Space,
        OtherMark,
    }

    private enum Preamble
    {
        None,
        Title,
        KeyAndValue,
        Devices,
        EmptyRows,
    }

    private enum Trailer
    {
        None,
        BlankLine,
        Words,
        Notes,
    }

    private enum Layout
    {
        Wide,
        Long,

        /// <summary>Long, tag after tag, under headers that no exporter has made known.</summary>
        Stacked,
        OwnClocks,

        /// <summary>A table for each signal.</summary>
        Sections,
    }

    public string EncodingName { get; private init; } = "UTF-8";

    /// <summary>Null for UTF-8 without a byte-order mark.</summary>
    public Encoding? Encoding => Encodings[EncodingName];

    /// <summary>gzip, zip, or empty.</summary>
    public string Packing { get; private init; } = "";

    private string LineEnd { get; init; } = "\n";
    private bool EndsLastLine { get; init; } = true;
    private char Delimiter { get; init; } = ',';
    private bool HasTrailingDelimiter { get; init; }
    private bool QuotesAll { get; init; }
    private string DecimalMark { get; init; } = ".";
    private Group Groups { get; init; }
    private string NumberForm { get; init; } = "#,0.###";
    private string Gap { get; init; } = "";
    private string StampPattern { get; init; } = "yyyy-MM-ddTHH:mm:ss";
    private string TimeName { get; init; } = "Timestamp";
    private Layout Form { get; init; }
    private bool IsNewestFirst { get; init; }
    private Preamble Above { get; init; }
    private Trailer Below { get; init; }

    /// <summary>The units that the columns of a wide table take in turn; empty for no row of units.</summary>
    private string Units { get; init; } = "";

    public static Gen<Dialect> Any() =>
        Traits.Aggregate(Gen.Constant(Plain), (dialects, choices) =>
            from dialect in dialects
            from choose in Gen.Elements(choices)
            select choose(dialect)
        );

    /// <summary>The dialect with one trait made plain.</summary>
    public IEnumerable<Dialect> Plainer() => Traits.Select(choices => choices[0](this)).Where(other => other != this);

    public string Write(PlantTable table)
    {
        int[] all = [.. Enumerable.Range(0, table.Names.Length)];
        IEnumerable<int> rows = Enumerable.Range(0, table.Rows.Length);
        int[] order = [.. IsNewestFirst ? rows.Reverse() : rows];
        IEnumerable<string> Table(int[] columns) =>
            [
                .. Header([.. columns.Select(column => table.Names[column])]),
                .. order.SelectMany(k => LinesOfRow(table, k, columns)),
            ];
        IEnumerable<string> body = Form switch
        {
            Layout.Sections => all.SelectMany(column => Table([column]).Append("")),
            Layout.Stacked =>
            [
                .. Header([]),
                .. all.SelectMany(column => order.SelectMany(k => LinesOfRow(table, k, [column]))),
            ],
            _ => Table(all),
        };
        string[] lines = [.. LinesAbove(table), .. body, .. LinesBelow()];
        return string.Join(LineEnd, lines) + (EndsLastLine ? LineEnd : "");
    }

    private static Func<Dialect, Dialect>[] Choices<T>(Func<Dialect, T, Dialect> set, params T[] values) =>
        [.. values.Select(value => new Func<Dialect, Dialect>(dialect => set(dialect, value)))];

    private string[] LinesAbove(PlantTable table) =>
        Above switch
        {
            Preamble.Title => ["Export of unit 7", ""],
            Preamble.KeyAndValue => [Line("Site:", "North")],
            Preamble.Devices when Form == Layout.Wide =>
            [
                Line([.. ClockNames.Select(_ => "Device"), .. table.Names.Select(_ => "Skid A")]),
            ],
            Preamble.EmptyRows => [.. Enumerable.Repeat(Line("", "", ""), 500)],
            _ => [],
        };

    private string[] LinesBelow() =>
        Below switch
        {
            Trailer.BlankLine => [""],
            Trailer.Words => ["", "End of report"],
            Trailer.Notes when Form != Layout.OwnClocks =>
            [
                "",
                .. Enumerable.Range(1, 50).Select(k => Line("dose", $"{k}", "g/L")),
            ],
            _ => [],
        };

    private string[] ClockNames =>
        StampPattern.Split(ColumnBreak) switch
        {
            [_, "fff"] => [TimeName, "ms"],
            [_, _] => ["Date", "Time"],
            _ => [TimeName],
        };

    /// <summary>A column of milliseconds goes with one clock alone.</summary>
    private bool HasOwnClocks => Form == Layout.OwnClocks && ClockNames[^1] != "ms";

    private IEnumerable<string> Header(string[] names)
    {
        string[] clock = ClockNames;
        yield return Form switch
        {
            Layout.Long => Line(["Tag", .. clock, "Value"]),
            Layout.Stacked => Line(["Component", "Result", .. clock]),
            _ when HasOwnClocks => Line(names.SelectMany(name => clock.Append(name))),
            _ => Line([.. clock, .. names]),
        };
        if (Form is Layout.Wide or Layout.Sections && Units.Length > 0)
        {
            string[] units = Units.Split(' ');
            yield return Line([.. clock.Select(_ => ""), .. names.Select((_, i) => units[i % units.Length])]);
        }
    }

    private IEnumerable<string> LinesOfRow(PlantTable table, int k, int[] columns)
    {
        string[] Stamp(int row) =>
            table
                .Start.AddSeconds(row * table.Interval)
                .ToString(StampPattern, CultureInfo.InvariantCulture)
                .Split(ColumnBreak);

        // Every other clock runs the other way, so that they differ in each line.
        int RowOf(int column) => column % 2 == 0 ? k : table.Rows.Length - 1 - k;
        return Form switch
        {
            Layout.Long => columns.Select(column =>
                Line([table.Names[column], .. Stamp(k), Cell(table.Rows[k][column])])
            ),
            Layout.Stacked => columns.Select(column =>
                Line([table.Names[column], Cell(table.Rows[k][column]), .. Stamp(k)])
            ),
            _ when HasOwnClocks =>
            [
                Line(
                    columns.SelectMany(column => Stamp(RowOf(column)).Append(Cell(table.Rows[RowOf(column)][column])))
                ),
            ],
            _ => [Line([.. Stamp(k), .. columns.Select(column => Cell(table.Rows[k][column]))])],
        };
    }

    private string Cell(double value)
    {
        string separator = Groups switch
        {
            Group.Space => " ",
            Group.OtherMark => DecimalMark == "." ? "," : ".",
            _ => "",
        };
        var numbers = new NumberFormatInfo { NumberDecimalSeparator = DecimalMark, NumberGroupSeparator = separator };
        return double.IsNaN(value) ? Gap : value.ToString(NumberForm, numbers);
    }

    private string Line(params IEnumerable<string> cells)
    {
        string Quoted(string cell) => QuotesAll || cell.Contains(Delimiter) ? $"\"{cell}\"" : cell;

        string line = string.Join(Delimiter, cells.Select(Quoted));
        return HasTrailingDelimiter ? line + Delimiter : line;
    }
}
