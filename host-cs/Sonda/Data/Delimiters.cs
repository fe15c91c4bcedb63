using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Finds what separates the cells of a text table.</summary>
internal static partial class Delimiters
{
    /// <summary>A character that no text holds: the table has one column.</summary>
    public const char None = '\uFFFF';

    /// <summary>Of two that score the same, the earlier is taken.</summary>
    private const string Candidates = "\t;,| ";

    /// <summary>Spaces also occur inside cells, so they must score this many times what another does.</summary>
    private const double SpaceHandicap = 1.2;

    /// <summary>
    /// Whole lines must score this many times what a delimiter does, since tables of one column are rare.
    /// </summary>
    private const double OneColumnHandicap = 1.5;

    /// <summary>A score that no count of digits reaches.</summary>
    private const long Unbeatable = long.MaxValue / 2;

    public static string Name(char delimiter) =>
        delimiter switch
        {
            ',' => "comma",
            ';' => "semicolon",
            '\t' => "tab",
            ' ' => "space",
            None => "none",
            _ => delimiter.ToString(),
        };

    /// <summary>The delimiter under which most digits lie in cells that read as numbers or times.</summary>
    public static char Detect(IReadOnlyList<string> lines)
    {
        // Excel's own way to declare it.
        if (lines is [['s', 'e', 'p', '=', var declared], ..])
        {
            return declared;
        }

        if (IsOneColumnOfDecimals(lines))
        {
            return None;
        }

        string text = string.Join('\n', lines);
        (char best, double bestScore) = BestCandidate(text);
        long unsplitScore = Score(text, None);
        bool spacesAddNothing = best == ' ' && unsplitScore >= SpaceHandicap * bestScore;
        return spacesAddNothing || unsplitScore > OneColumnHandicap * bestScore ? None : best;
    }

    private static (char Delimiter, double Score) BestCandidate(string text)
    {
        (char Delimiter, double Score) best = (None, 0);
        foreach (char candidate in Candidates.Where(c => text.Contains(c) || (c == ' ' && text.Contains('\t'))))
        {
            double score = Score(text, candidate) / (candidate == ' ' ? SpaceHandicap : 1);
            if (score > best.Score)
            {
                best = (candidate, score);
            }
        }

        return best;
    }

    private static long Score(string text, char delimiter)
    {
        using var rows = new TextRows("", new StringReader(text), delimiter, cellsSpanLines: false);

        // Under white space only lines of one width make a table. The numbers in a preamble's sentences do not count.
        Dictionary<int, long> scores = [];
        try
        {
            while (rows.Read())
            {
                // A line that the delimiter does not split says nothing for it.
                if (rows.Count > 1 || delimiter == None)
                {
                    int width = delimiter == ' ' ? rows.Count : 0;
                    scores[width] = scores.GetValueOrDefault(width) + DigitsInValues(rows, isSplit: delimiter != None);
                }
            }
        }
        catch (InputException)
        {
            // Too many columns: if this is the delimiter, reading the file says so.
            return delimiter == ' ' ? 0 : Unbeatable;
        }

        return scores.Values.DefaultIfEmpty().Max();
    }

    private static int DigitsInValues(CellRows row, bool isSplit)
    {
        int digits = 0;
        for (int i = 0; i < row.Count; i++)
        {
            if (!IsValue(NumberText.WithoutLimitSign(row[i], out _), isSplit))
            {
                continue;
            }

            foreach (char c in row[i])
            {
                digits += char.IsAsciiDigit(c) ? 1 : 0;
            }
        }

        return digits;
    }

    private static bool IsValue(ReadOnlySpan<char> cell, bool isSplit) =>
        NumberText.IsNumber(NumberText.Classify(cell))
        || !NumberText.UnitOf(cell).IsEmpty
        || (StampText.TryParse(cell, out StampText stamp) && (isSplit || !stamp.MayBeSeveralCells));

    /// <summary>A single name over lines such as 12,5 heads one column, not two.</summary>
    private static bool IsOneColumnOfDecimals(IReadOnlyList<string> lines)
    {
        string[] filled = [.. lines.Where(line => !string.IsNullOrWhiteSpace(line))];
        return filled.Length > 1
            && !filled[0].Contains(',')
            && filled.Skip(1).All(line => DecimalComma().IsMatch(line));
    }

    [GeneratedRegex(@"^\s*-?\d+(,\d+)?\s*$")]
    private static partial Regex DecimalComma();
}
