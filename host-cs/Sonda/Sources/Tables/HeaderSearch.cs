using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Finds which of the rows above a table's data holds the columns' names, and what they are.</summary>
/// <param name="file">For messages.</param>
/// <param name="body">What its data looks like.</param>
/// <param name="data">The sample's rows of data.</param>
/// <param name="areNamesGiven">Whether the job names the columns, so that the header need not fit.</param>
internal sealed partial class HeaderSearch(string file, TableBody body, List<SampleRow> data, bool areNamesGiven)
{
    /// <summary>Rows of units and descriptions may lie between the header and the data.</summary>
    private const int FarthestHeader = 12;

    /// <summary>With white space for a delimiter, any sentence of the right length passes for a header.</summary>
    private const int FarthestSpacedHeader = 3;

    // What speaks for a row as the header. A name that the job asks for outweighs all else, and a time's name the rest.
    private const int WantedNameScore = 100;
    private const int TimeNameScore = 30;
    private const int LabelScore = 8;
    private const int AllNamedScore = 4;

    // What speaks against it. Those for numbers, units and repeats are scaled by their share of the names.
    private const int UnitRowPenalty = 40;
    private const int RepeatsPenalty = 20;
    private const int OwnRowsPenalty = 20;
    private const int DeviceRowPenalty = 16;
    private const int NumbersPenalty = 12;
    private const int UnitsPenalty = 10;
    private const int PreambleKeyPenalty = 8;
    private const int RepeatedNamePenalty = 3;

    /// <summary>What loggers write at the start of a row of names, and of their other rows.</summary>
    private static readonly string[] NameLabels =
    [
        "name",
        "names",
        "tag",
        "tags",
        "tagname",
        "signal",
        "signalname",
        "variable",
    ];
    private static readonly string[] OtherLabels =
    [
        "unit",
        "units",
        "description",
        "device",
        "model",
        "serial",
        "type",
        "range",
        "comment",
    ];

    /// <summary>Whether another row of distinct names was passed over.</summary>
    public bool HasRival { get; private set; }

    /// <summary>Null if the table has no header.</summary>
    /// <param name="above">The rows above the data.</param>
    /// <param name="firstLine">The first line of data.</param>
    /// <param name="wanted">Names that the caller will ask for.</param>
    public SampleRow? Find(List<SampleRow> above, long firstLine, IReadOnlyCollection<string> wanted)
    {
        int farthest = body.IsSpaced ? FarthestSpacedHeader : FarthestHeader;
        List<SampleRow> candidates = [.. above.TakeLast(farthest).Where(Spans)];
        bool LeavesNamesToAnother(SampleRow row) =>
            HeaderRows.NamesOnlyTime(row, body)
            && candidates.Exists(other => other.Line < row.Line && other.Filled >= UsedColumns && other.Numbers == 0);
        candidates = [.. candidates.Where(row => !LeavesNamesToAnother(row))];

        // Among equals, names come before descriptions; but two cells may be a preamble's key and value.
        if (UsedColumns <= 2)
        {
            candidates.Reverse();
        }

        bool IsUnitRow(SampleRow row) =>
            HasMostlyUnits(row)
            && candidates.Exists(other =>
                other.Line == row.Line - 1 && other.Numbers == 0 && (other.Filled > 2 || !other[0].EndsWith(':'))
            );
        SampleRow? header = candidates.MaxBy(row =>
            Score(row, wanted)
            - (IsUnitRow(row) ? UnitRowPenalty : 0)
            - (DescribesDevices(row, candidates) ? DeviceRowPenalty : 0)
            - (HeadsOtherRows(row, above, candidates) ? OwnRowsPenalty : 0)
        );
        HasRival = candidates.Exists(row =>
            row != header && row.Numbers == 0 && !row[0].EndsWith(':') && !HasMostlyUnits(row)
        );
        SampleRow? nearest = header
            ?? above.LastOrDefault(row => !body.IsSpaced && row.Line == firstLine - 1 && row.Filled > 1);
        if (
            nearest is not null
            && !areNamesGiven
            && NamesIn(nearest).Length < UsedColumns
            && nearest.Cells.Length < UsedColumns
        )
        {
            throw new InputException(
                $"{file}:{nearest.Line}: The header has {nearest.Cells.Length} names, "
                    + $"but the rows have {UsedColumns} cells. "
                    + "If commas are both the delimiter and the decimal mark, export it again; "
                    + "otherwise name every column with data.names."
            );
        }

        return header;
    }

    /// <summary>The row's names, each above its column.</summary>
    public string[] NamesIn(SampleRow header)
    {
        string[] names = header.Cells[..header.Filled];
        if (names is [var first, ..] && HasCommentMark(first))
        {
            names[0] = first[1..].Trim();
        }

        if (body.IsSpaced)
        {
            string[] placed = PlaceSpacedNames(names);
            return placed.Length > body.Width && header.Phrases() is { Length: > 1 } phrases
                ? PlaceSpacedNames(phrases)
                : placed;
        }

        bool isShort = header.Cells.Length < body.Width && names.Length < UsedColumns;
        return isShort || header.Cells.Length == body.Width - 1 ? PlaceTooFew(names, header.Cells.Length) : names;
    }

    /// <summary>
    /// A row of serial numbers, and those above it, are of the devices if words follow that are no units.
    /// </summary>
    private bool DescribesDevices(SampleRow row, List<SampleRow> candidates)
    {
        bool HasSerials(SampleRow other) => 2 * other.Cells.Count(SerialNumber().IsMatch) >= other.NonEmptyCells;
        return candidates.Where(other => other.Line >= row.Line && HasSerials(other)).MaxBy(other => other.Line)
                is { } serials
            && candidates.Exists(other => other.Line > serials.Line && other.Numbers == 0 && !HasMostlyUnits(other));
    }

    /// <summary>
    /// Whether numbers follow it, and then a blank line and other names, as under a table of settings.
    /// </summary>
    private static bool HeadsOtherRows(SampleRow row, List<SampleRow> above, List<SampleRow> candidates)
    {
        bool FollowsBlank(SampleRow other) => !above.Exists(earlier => earlier.Line == other.Line - 1);
        return above.Exists(next => next.Line == row.Line + 1 && next.Numbers > 0)
            && candidates.Exists(other => other.Line > row.Line && other.Numbers == 0 && FollowsBlank(other));
    }

    [GeneratedRegex(@"^(S/?N\W*)?\d{6,}$", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex SerialNumber();

    /// <summary>How many cells a row of data usually fills.</summary>
    private int UsedColumns { get; } =
        Math.Max(1, data.Count == 0 ? body.Width : data.CountBy(row => row.Filled).MaxBy(pair => pair.Value).Key);

    /// <summary>A single letter may be a name, so at least one unit must be longer.</summary>
    private bool HasMostlyUnits(SampleRow row)
    {
        // After a time's name, ms is a name too.
        bool IsPartOfTime(int column) =>
            column > 0 && TimeParts.NamesPart(row[column]) && ColumnNames.NamesTime(row[column - 1]);
        string[] overNumbers =
        [
            .. row.Cells.Where(
                (cell, column) =>
                    cell.Length > 0
                    && body.Kinds.ElementAtOrDefault(column) == ColumnKind.Number
                    && !IsPartOfTime(column)
            ),
        ];
        string[] units = Array.FindAll(overNumbers, ColumnNames.IsUnit);
        return 2 * units.Length >= overNumbers.Length
            && units.Any(unit => unit.Length > 1 ? unit != "pH" : !char.IsLetter(unit[0]));
    }

    /// <summary>Finds which columns have no name, where the data shows it.</summary>
    private string[] PlaceTooFew(string[] names, int cells)
    {
        int[] used = [.. Enumerable.Range(0, body.Width).Where(column => data.Exists(row => row[column].Length > 0))];
        if (used.Length == names.Length)
        {
            return
            [
                .. Enumerable
                    .Range(0, used[^1] + 1)
                    .Select(column => names.ElementAtOrDefault(Array.IndexOf(used, column)) ?? ""),
            ];
        }

        if (cells != body.Width - 1 || names.Length == 0)
        {
            return names;
        }

        if (LacksFirstName(names))
        {
            return ["", .. names];
        }

        // A logger's mark at the end of each line needs no name.
        bool isLastAMark = body.Kinds[^1] == ColumnKind.Text;
        return isLastAMark && names.Length == cells ? [.. names, ""] : names;
    }

    /// <summary>R writes no name over its row labels, which are stamps, distinct texts, or the rows' numbers.</summary>
    private bool LacksFirstName(string[] names)
    {
        int time = Array.FindIndex(names, name => ColumnNames.NamesTime(name) || ColumnNames.NamesDate(name));
        if (body.Kinds.Contains(ColumnKind.Stamp))
        {
            return time < 0
                ? body.Kinds[0] == ColumnKind.Stamp
                : body.Kinds[time] != ColumnKind.Stamp && body.Kinds[time + 1] == ColumnKind.Stamp;
        }

        // Without a decimal mark anywhere, the extra cell may be the decimals after a comma.
        bool hasMarks = data.Exists(row => row.Cells.Any(cell => cell.AsSpan().ContainsAny('.', ',')));
        bool counts = data.Index().All(pair => pair.Item[0] == Wording.Exact(pair.Index + 1));
        bool areLabels = body.Kinds[0] == ColumnKind.Text && data.DistinctBy(row => row[0]).Count() == data.Count;
        return areLabels || (counts && (hasMarks || body.IsSpaced) && data.Count > 1);
    }

    [GeneratedRegex(@"\S+( [(\[][^)\]]*[)\]])?")]
    private static partial Regex NameWithUnit();

    private bool HasCommentMark(string name) => name is ['#', ' ', ..] || (body.IsSpaced && name is ['#', _, ..]);

    /// <summary>Whether the row reaches across the table, as a title or a sparse row of units does not.</summary>
    private bool Spans(SampleRow row)
    {
        if (body.IsSpaced)
        {
            return NamesIn(row).Length == body.Width;
        }

        return row.Filled >= Math.Min(UsedColumns, 2)
            && 2 * row.NonEmptyCells >= UsedColumns
            && Math.Max(row.Cells.Length + 1, NamesIn(row).Length) >= UsedColumns;
    }

    private int Score(SampleRow row, IReadOnlyCollection<string> wanted)
    {
        string[] placed = NamesIn(row);
        string[] names = [.. placed.Where(name => name.Length > 0)];
        if (names.Length == 0)
        {
            return -UnitRowPenalty;
        }

        int wantedNames = wanted.Count(ColumnNames.Among(names));
        int numbers = names.Count(name => ColumnKinds.Of(name).IsValue());
        int repeats = names.Length - names.Distinct().Count();
        string label =
            body.Kinds[0] == ColumnKind.Text
                ? ""
                : ColumnNames.Key(body.Kinds[0] == ColumnKind.Stamp ? names[0] : placed[0]);
        bool isComment = row[0] is ['#', not ' ', ..] && !body.IsSpaced;

        int score = WantedNameScore * wantedNames;
        score += numbers == 0 && NamesTheTime(placed) ? TimeNameScore : 0;
        score += NameLabels.Contains(label) ? LabelScore : 0;
        score += names.Length >= UsedColumns ? AllNamedScore : 0;
        score -= NumbersPenalty * numbers / names.Length;
        score -= UnitsPenalty * names.Count(ColumnNames.IsUnit) / names.Length;
        score -= names[0].EndsWith(':') || isComment || OtherLabels.Contains(label) ? PreambleKeyPenalty : 0;
        score -= repeats > 0 ? RepeatedNamePenalty + (RepeatsPenalty * repeats / names.Length) : 0;
        return score;
    }

    /// <summary>Whether a time's name stands over stamps, or else early in the row.</summary>
    private bool NamesTheTime(string[] names)
    {
        // After a tag or a row number, say.
        const int LeadingColumns = 3;
        bool hasStamps = body.Kinds.Contains(ColumnKind.Stamp);
        bool CouldBeTime(int column) =>
            hasStamps ? body.Kinds.ElementAtOrDefault(column) == ColumnKind.Stamp : column < LeadingColumns;
        return names.Where((name, column) => CouldBeTime(column)).Any(ColumnNames.NamesTime);
    }

    /// <summary>White space also splits a comment mark from the names, a unit from its name, and a stamp.</summary>
    private string[] PlaceSpacedNames(string[] names)
    {
        if (names.Length > body.Width && (names[0] is "#" or "%" || names[0].EndsWith(':')))
        {
            names = names[1..];
        }

        if (names.Length > body.Width)
        {
            names = [.. NameWithUnit().Matches(string.Join(' ', names)).Select(match => match.Value)];
        }

        // One name may stand over a date, a time and AM or PM.
        int unnamed = body.Width - names.Length;
        bool isStampSplit = body.Kinds is [ColumnKind.Stamp, ColumnKind.Stamp or ColumnKind.Text, ..];
        bool coversStamp = isStampSplit && unnamed is 1 or 2 && names.Length > 1;
        if (coversStamp)
        {
            return [names[0], .. Enumerable.Repeat("", unnamed), .. names[1..]];
        }

        // R's row labels, before a date and a time.
        if (
            unnamed == 2
            && names.Length > 1
            && body.Kinds is [not ColumnKind.Stamp, ColumnKind.Stamp, ColumnKind.Stamp, ..]
        )
        {
            return ["", names[0], "", .. names[1..]];
        }

        return unnamed == 1 && names.Length > 0 && LacksFirstName(names) ? ["", .. names] : names;
    }
}
