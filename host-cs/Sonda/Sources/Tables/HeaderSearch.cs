using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Finds which of the rows above a table's data holds the columns' names, and what they are.</summary>
internal sealed partial class HeaderSearch(string file, TableBody body)
{
    /// <summary>Rows of units and descriptions may lie between the header and the data.</summary>
    private const int FarthestHeader = 12;

    /// <summary>With white space for a delimiter, any sentence of the right length passes for a header.</summary>
    private const int FarthestSpacedHeader = 3;

    /// <summary>The time is among the first columns: after a tag or a row number, say.</summary>
    private const int LeadingColumns = 3;

    // What speaks for a row as the header. A name that the job asks for outweighs all else, and a time's name the rest.
    private const int WantedNameScore = 100;
    private const int TimeNameScore = 30;
    private const int AllNamedScore = 4;

    // What speaks against it. The first two are for a row of nothing else, and are scaled by their share of the names.
    private const int NumbersPenalty = 12;
    private const int UnitsPenalty = 10;
    private const int PreambleKeyPenalty = 8;
    private const int RepeatedNamePenalty = 3;

    /// <summary>Null if the table has no header.</summary>
    /// <param name="above">The rows above the data.</param>
    /// <param name="data">The sample's rows of data.</param>
    /// <param name="firstLine">The first line of data.</param>
    /// <param name="wanted">Names that the caller will ask for.</param>
    public SampleRow? Find(
        List<SampleRow> above,
        List<SampleRow> data,
        long firstLine,
        IReadOnlyCollection<string> wanted
    )
    {
        int usedColumns = UsedColumns(data);
        int farthest = body.IsSpaced ? FarthestSpacedHeader : FarthestHeader;
        List<SampleRow> candidates = [.. above.TakeLast(farthest).Where(row => Spans(row, usedColumns))];

        // Among equals, names come before descriptions; but two cells may be a preamble's key and value.
        if (usedColumns <= 2)
        {
            candidates.Reverse();
        }

        SampleRow? header = candidates.MaxBy(row => Score(row, usedColumns, wanted));
        SampleRow? nearest = header
            ?? above.LastOrDefault(row => !body.IsSpaced && row.Line == firstLine - 1 && row.Filled > 1);
        if (nearest is not null && NamesIn(nearest).Length < usedColumns && nearest.Cells.Length < usedColumns)
        {
            throw new InputException(
                $"{file}:{nearest.Line}: The header has {nearest.Cells.Length} names, "
                    + $"but the rows have {usedColumns} cells. "
                    + "If commas are both the delimiter and the decimal mark, export it again; "
                    + "otherwise set data.header."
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
            return PlaceSpacedNames(names);
        }

        // R writes no name over its row labels.
        bool lacksFirstName =
            header.Cells.Length == body.Width - 1
            && body.Kinds[0] == ColumnKind.Stamp
            && !names.Any(ColumnNames.NamesTime)
            && !names.Any(ColumnNames.NamesDate);
        return lacksFirstName ? ["", .. names] : names;
    }

    [GeneratedRegex(@"\S+( [(\[][^)\]]*[)\]])?")]
    private static partial Regex NameWithUnit();

    private bool HasCommentMark(string name) => name is ['#', ' ', ..] || (body.IsSpaced && name is ['#', _, ..]);

    /// <summary>How many cells a row of data usually fills.</summary>
    private int UsedColumns(List<SampleRow> data)
    {
        int usual = data.Count == 0 ? body.Width : data.CountBy(row => row.Filled).MaxBy(pair => pair.Value).Key;
        return Math.Max(1, usual);
    }

    /// <summary>Whether the row reaches across the table, as a title or a sparse row of units does not.</summary>
    private bool Spans(SampleRow row, int usedColumns)
    {
        if (body.IsSpaced)
        {
            return NamesIn(row).Length == body.Width;
        }

        return row.Filled >= Math.Min(usedColumns, 2)
            && 2 * row.NonEmptyCells >= usedColumns
            && row.Cells.Length >= usedColumns - 1;
    }

    private int Score(SampleRow row, int usedColumns, IReadOnlyCollection<string> wanted)
    {
        string[] names = [.. NamesIn(row).Where(name => name.Length > 0)];
        int wantedNames = wanted.Count(name => ColumnNames.Matches(names, name).Length > 0);
        int numbers = names.Count(name => ColumnKinds.Of(name).IsValue());
        int units = names.Count(ColumnNames.IsUnit);
        bool namesTime = numbers == 0 && names.Take(LeadingColumns).Any(ColumnNames.NamesTime);
        bool repeatsName = names.Distinct().Count() < names.Length;

        int score = WantedNameScore * wantedNames;
        score += namesTime ? TimeNameScore : 0;
        score += names.Length >= usedColumns ? AllNamedScore : 0;
        score -= NumbersPenalty * numbers / names.Length;
        score -= UnitsPenalty * units / names.Length;
        score -= names[0].EndsWith(':') ? PreambleKeyPenalty : 0;
        score -= repeatsName ? RepeatedNamePenalty : 0;
        return score;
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
        return coversStamp ? [names[0], .. Enumerable.Repeat("", unnamed), .. names[1..]] : names;
    }
}
