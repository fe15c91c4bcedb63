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
        Choices((d, gap) => d with { Gap = gap }, "", "Bad", "No Data", "#N/A", "NaN", "I/O Timeout"),
        Choices(
            (d, pattern) => d with { StampPattern = pattern },
            "yyyy-MM-ddTHH:mm:ss",
            "yyyy/MM/dd HH:mm:ss",
            "dd/MM/yyyy HH:mm:ss",
            "M/d/yyyy h:mm:ss tt",
            "dd.MM.yy HH.mm.ss",
            "d-MMM-yy HH:mm:ss",
            "MMM d yyyy H:mm:ss.fff",
            $"dd-MM-yyyy{ColumnBreak}HH:mm:ss"
        ),
        Choices((d, name) => d with { TimeName = name }, "Timestamp", "Zeit", "when"),
        Choices((d, isLong) => d with { IsLong = isLong }, false, false, true),
        Choices((d, reversed) => d with { IsNewestFirst = reversed }, false, false, true),
        Choices((d, above) => d with { Above = above }, Preamble.None, Preamble.Title, Preamble.KeyAndValue),
        Choices((d, units) => d with { Units = units }, "", "", "", "°C kg/h bar %", "bar", "% °C"),
        Choices((d, below) => d with { Below = below }, Trailer.None, Trailer.BlankLine, Trailer.Words),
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
    }

    private enum Trailer
    {
        None,
        BlankLine,
        Words,
    }

    public string EncodingName { get; private init; } = "UTF-8";

    /// <summary>Null for UTF-8 without a byte-order mark.</summary>
    public Encoding? Encoding => Encodings[EncodingName];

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
    private bool IsLong { get; init; }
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
        IEnumerable<int> order = Enumerable.Range(0, table.Rows.Length);
        string[] lines =
        [
            .. LinesAbove(),
            .. Header(table.Names),
            .. (IsNewestFirst ? order.Reverse() : order).SelectMany(k => LinesOfRow(table, k)),
            .. LinesBelow(),
        ];
        return string.Join(LineEnd, lines) + (EndsLastLine ? LineEnd : "");
    }

    private static Func<Dialect, Dialect>[] Choices<T>(Func<Dialect, T, Dialect> set, params T[] values) =>
        [.. values.Select(value => new Func<Dialect, Dialect>(dialect => set(dialect, value)))];

    private string[] LinesAbove() =>
        Above switch
        {
            Preamble.Title => ["Export of unit 7", ""],
            Preamble.KeyAndValue => [Line("Site:", "North")],
            _ => [],
        };

    private string[] LinesBelow() =>
        Below switch
        {
            Trailer.BlankLine => [""],
            Trailer.Words => ["", "End of report"],
            _ => [],
        };

    private IEnumerable<string> Header(string[] names)
    {
        string[] clock = StampPattern.Contains(ColumnBreak) ? ["Date", "Time"] : [TimeName];
        yield return IsLong ? Line(["Tag", .. clock, "Value"]) : Line([.. clock, .. names]);
        if (!IsLong && Units.Length > 0)
        {
            string[] units = Units.Split(' ');
            yield return Line([.. clock.Select(_ => ""), .. names.Select((_, i) => units[i % units.Length])]);
        }
    }

    private IEnumerable<string> LinesOfRow(PlantTable table, int k)
    {
        DateTime time = table.Start.AddSeconds(k * table.Interval);
        string[] stamp = time.ToString(StampPattern, CultureInfo.InvariantCulture).Split(ColumnBreak);
        string[] cells = [.. table.Rows[k].Select(Cell)];
        return IsLong
            ? table.Names.Zip(cells, (name, cell) => Line([name, .. stamp, cell]))
            : [Line([.. stamp, .. cells])];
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
