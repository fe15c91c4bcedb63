using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Finds what separates the cells of a text table.</summary>
internal static partial class Delimiters
{
    /// <summary>A character that no text holds: the table has one column.</summary>
    public const char None = '\uFFFF';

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
        if (lines is [['s', 'e', 'p', '=', var declared], ..])
        {
            return declared;
        }

        string text = string.Join('\n', lines);
        (char best, double bestScore) = (None, 0);
        foreach (char candidate in "\t;,| ".Where(c => text.Contains(c) || (c == ' ' && text.Contains('\t'))))
        {
            // Spaces also occur inside cells, so they must do clearly better.
            double score = Score(text, candidate) / (candidate == ' ' ? 1.2 : 1);
            (best, bestScore) = score > bestScore ? (candidate, score) : (best, bestScore);
        }

        return
            IsOneColumnOfDecimals(lines)
            || (best == ' ' && Score(text, None) >= 1.2 * bestScore)
            || Score(text, None) > bestScore * 1.5
            ? None
            : best;
    }

    private static long Score(string text, char delimiter)
    {
        using var rows = new TextRows("", new StringReader(text), delimiter, cellsSpanLines: false);
        long score = 0;
        try
        {
            while (rows.Read())
            {
                for (int i = 0; i < rows.Count && (rows.Count > 1 || delimiter == None); i++)
                {
                    CellKind kind = NumberText.Classify(rows[i]);
                    bool isValue =
                        NumberText.IsNumber(kind)
                        || !NumberText.UnitOf(rows[i]).IsEmpty
                        || StampText.TryParse(rows[i], out _);
                    foreach (char c in isValue ? rows[i] : default)
                    {
                        score += char.IsAsciiDigit(c) ? 1 : 0;
                    }
                }
            }
        }
        catch (InputException)
        {
            // Too many columns: if this is the delimiter, reading the file says so.
            return delimiter == ' ' ? 0 : long.MaxValue / 2;
        }

        return score;
    }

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
