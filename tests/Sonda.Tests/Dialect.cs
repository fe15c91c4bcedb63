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

    /// <summary>In a pattern, milliseconds without their leading zeros.</summary>
    private const string Unpadded = "~";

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
            $"dd-MM-yyyy{ColumnBreak}HH:mm:ss",
            $"dd/MM/yyyy HH:mm:ss:{Unpadded}",
            "yyyy-MM-dd HH",
            $"yyyy-MM-dd{ColumnBreak}H",
            @"dd/MM/yyyy H\hmm",
            "ddd MMM d HH:mm:ss yyyy"
        ),
        Choices((d, name) => d with { TimeName = name }, "Timestamp", "Zeit", "when"),
        Choices((d, layout) => d with { Form = layout }, [Layout.Wide, .. Enum.GetValues<Layout>()]),
        Choices((d, packing) => d with { Packing = packing }, "", "", "", "gzip", "zip"),
        Choices((d, order) => d with { Order = order }, [RowOrder.OldestFirst, .. Enum.GetValues<RowOrder>()]),
        Choices((d, extra) => d with { Beside = extra }, [Extra.None, .. Enum.GetValues<Extra>()]),
        Choices((d, mixes) => d with { MixesPrefixes = mixes }, false, false, false, true),
        Choices((d, lacks) => d with { LacksTimeName = lacks }, false, false, true),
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

    /// <summary>A last column of a wide table, which is no signal.</summary>
    private enum Extra
    {
        None,
        Shift,
        Codes,
        Elapsed,
    }

    private enum Layout
    {
        Wide,
        Long,

        /// <summary>Long, tag after tag, under headers that no exporter has made known.</summary>
        Stacked,
        OwnClocks,

        /// <summary>As stacked, with no time that two signals share.</summary>
        Staggered,
        ByUnit,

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
    private RowOrder Order { get; init; }
    private Extra Beside { get; init; }
    private bool MixesPrefixes { get; init; }
    private bool LacksTimeName { get; init; }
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

    /// <summary>The nearest table that this dialect can write.</summary>
    public PlantTable Fit(PlantTable table)
    {
        // Rows out of order on an autumn night may rightly be taken for the end of daylight saving.
        const int June = 6;
        bool isOutOfOrder = Order == RowOrder.Sorted || Form == Layout.Staggered;
        table = isOutOfOrder ? table with { Start = table.Start.AddMonths(June - table.Start.Month) } : table;
        table = StampPattern switch
        {
            [.., 'H'] => table.Coarsened(TimeSpan.FromHours(1)),
            [.., 'm'] => table.Coarsened(TimeSpan.FromMinutes(1)),
            [.., '~'] => table with { Start = table.Start.AddMilliseconds(5), Interval = 1.125 },
            _ => table,
        };
        return Form switch
        {
            Layout.Staggered => table.Staggered(),
            Layout.ByUnit => table.OfTwoUnits(),
            _ => table,
        };
    }

    public string Write(PlantTable table)
    {
        int[] all = [.. Enumerable.Range(0, table.Names.Length)];
        IEnumerable<int> rows = Enumerable.Range(0, table.Rows.Length);
        int[] order = Order switch
        {
            RowOrder.NewestFirst => [.. rows.Reverse()],

            // The rows from the third on were exported first.
            RowOrder.Sorted => [.. rows.Skip(2), .. rows.Take(2)],
            _ => [.. rows],
        };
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

            // Signals are listed as they first appear, so the first row of each stays in front.
            Layout.Staggered =>
            [
                .. Header([]),
                .. order.OrderBy(k => Math.Min(k, all.Length)).SelectMany(k => LinesOfRow(table, k, [k % all.Length])),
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
            [_, "H"] => ["Date", "Hour"],
            [_, _] => ["Date", "Time"],
            _ => [TimeName],
        };

    /// <summary>A column of hours or milliseconds goes with one clock alone.</summary>
    private bool HasOwnClocks => Form == Layout.OwnClocks && ClockNames[^1] is not ("ms" or "Hour");

    private string[] ExtraName => Form == Layout.Wide && Beside != Extra.None ? [$"{Beside}"] : [];

    /// <summary>R leaves out the name over its row labels, and writes nothing else around the header.</summary>
    private bool IsHeaderShort =>
        LacksTimeName && Form == Layout.Wide && ClockNames.Length == 1 && Units == "" && Above == Preamble.None;

    private IEnumerable<string> Header(string[] names)
    {
        string[] clock = ClockNames;
        yield return Form switch
        {
            Layout.Long => Line(["Tag", .. clock, "Value"]),
            Layout.Stacked or Layout.Staggered => Line(["Component", "Result", .. clock]),
            Layout.ByUnit => Line([.. clock, "Unit", "Temp", "Flow"]),
            _ when HasOwnClocks => Line(names.SelectMany(name => clock.Append(name))),
            _ => Line([.. IsHeaderShort ? [] : clock, .. names, .. ExtraName]),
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
                .StampOf(row)
                .ToString(StampPattern, CultureInfo.InvariantCulture)
                .Replace(Unpadded, $"{table.StampOf(row).Millisecond}", StringComparison.Ordinal)
                .Split(ColumnBreak);

        // Every other clock runs the other way, so that they differ in each line.
        int RowOf(int column) => column % 2 == 0 ? k : table.Rows.Length - 1 - k;
        return Form switch
        {
            Layout.Long => columns.Select(column =>
                Line([table.Names[column], .. Stamp(k), Cell(table.Rows[k][column])])
            ),
            Layout.ByUnit => table
                .Rows[k]
                .Chunk(2)
                .Select((values, unit) => Line([.. Stamp(k), $"R{unit + 1}", .. values.Select(Cell)])),
            Layout.Stacked or Layout.Staggered => columns.Select(column =>
                Line([table.Names[column], Cell(table.Rows[k][column]), .. Stamp(k)])
            ),
            _ when HasOwnClocks =>
            [
                Line(
                    columns.SelectMany(column => Stamp(RowOf(column)).Append(Cell(table.Rows[RowOf(column)][column])))
                ),
            ],
            _ =>
            [
                Line([
                    .. Stamp(k),
                    .. columns.Select(column => Cell(table.Rows[k][column])),
                    .. ExtraName.Select(_ => ExtraCell(k)),
                ]),
            ],
        };
    }

    private string ExtraCell(int k) =>
        Beside switch
        {
            Extra.Shift => k / 8 % 2 == 0 ? "Day" : "Night",
            Extra.Codes => k % 2 == 0 ? "201,201,305,201,118" : "201",
            _ => $"1899-12-30 00:{k:00}:00",
        };

    private string Cell(double value)
    {
        string separator = Groups switch
        {
            Group.Space => " ",
            Group.OtherMark => DecimalMark == "." ? "," : ".",
            _ => "",
        };
        var numbers = new NumberFormatInfo { NumberDecimalSeparator = DecimalMark, NumberGroupSeparator = separator };
        if (double.IsNaN(value))
        {
            return MixesPrefixes && Gap.StartsWith('-') ? Gap + " W" : Gap;
        }

        if (MixesPrefixes)
        {
            return Math.Abs(value) < 1000
                ? value.ToString("0.###", numbers) + " W"
                : (value / 1000).ToString("0.######", numbers) + " kW";
        }

        return value.ToString(NumberForm, numbers);
    }

    private string Line(params IEnumerable<string> cells)
    {
        string Quoted(string cell) => QuotesAll || cell.Contains(Delimiter) ? $"\"{cell}\"" : cell;

        string line = string.Join(Delimiter, cells.Select(Quoted));
        return HasTrailingDelimiter ? line + Delimiter : line;
    }
}
