using System.Buffers;
using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>Reads numbers as people and programs write them.</summary>
internal static partial class NumberText
{
    /// <summary>Up to this many digits over an exact power of ten is correctly rounded (Clinger, 1990).</summary>
    private const int MostExactDigits = 15;

    /// <summary>A longer run of digits may overflow a double, which only parsing it shows.</summary>
    private const int LongestPlainNumber = 300;

    /// <summary>Longer texts are remarks. The limit on a status also bounds the time that its pattern takes.</summary>
    private const int LongestUnit = 12;
    private const int LongestStatus = 80;

    private static readonly double[] PowersOfTen =
    [
        1,
        1e1,
        1e2,
        1e3,
        1e4,
        1e5,
        1e6,
        1e7,
        1e8,
        1e9,
        1e10,
        1e11,
        1e12,
        1e13,
        1e14,
        1e15,
    ];

    private static readonly SearchValues<char> NumberCharacters = SearchValues.Create("0123456789+-.,' \u00A0\u2212");

    public static bool IsNumber(CellKind kind) => kind is >= CellKind.Whole and <= CellKind.CommaOrGroup;

    public static CellKind Classify(ReadOnlySpan<char> cell)
    {
        // Nearly every cell is a sign, digits and at most one mark.
        int first = cell is ['-' or '+', ..] ? 1 : 0;
        int mark = -1;
        for (int at = first; at < cell.Length; at++)
        {
            if (char.IsAsciiDigit(cell[at]))
            {
                continue;
            }

            if (mark >= 0 || cell[at] is not ('.' or ','))
            {
                return ClassifyUnusual(cell);
            }

            mark = at;
        }

        int digits = cell.Length - first - (mark < 0 ? 0 : 1);
        if (digits == 0 || cell.Length > LongestPlainNumber)
        {
            return cell.IsEmpty ? CellKind.Empty : ClassifyUnusual(cell);
        }

        if (mark < 0)
        {
            return CellKind.Whole;
        }

        int digitsBefore = mark - first;
        bool couldGroup =
            digits - digitsBefore == UnusualNumbers.GroupSize
            && UnusualNumbers.CanLeadGroups(digitsBefore)
            && cell[first] != '0';
        if (cell[mark] == '.')
        {
            return couldGroup ? CellKind.PointOrGroup : CellKind.Point;
        }

        return couldGroup ? CellKind.CommaOrGroup : CellKind.Comma;
    }

    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double value)
    {
        bool isNegative = cell is ['-', ..];
        long digits = 0;
        int count = 0;
        int beforeMark = -1;
        int at = isNegative ? 1 : 0;
        for (; at < cell.Length && count <= MostExactDigits; at++)
        {
            if (char.IsAsciiDigit(cell[at]))
            {
                digits = (10 * digits) + (cell[at] - '0');
                count++;
            }
            else if (cell[at] == mark && beforeMark < 0)
            {
                beforeMark = count;
            }
            else
            {
                break;
            }
        }

        if (at < cell.Length || count is 0 or > MostExactDigits)
        {
            return UnusualNumbers.TryParse(cell, mark, out value);
        }

        int decimals = beforeMark < 0 ? 0 : count - beforeMark;
        value = (isNegative ? -digits : digits) / PowersOfTen[decimals];
        return true;
    }

    /// <summary>
    /// What follows the number in a cell such as "21.5 °C" or "45%"; empty if the cell is not of that form.
    /// </summary>
    public static ReadOnlySpan<char> UnitOf(ReadOnlySpan<char> cell)
    {
        int numberEnd = cell.IndexOfAnyExcept(NumberCharacters);
        if (numberEnd > 0 && cell[numberEnd..] is ['e' or 'E', '+' or '-' or (>= '0' and <= '9'), ..])
        {
            int exponent = cell[(numberEnd + 1)..].IndexOfAnyExcept(NumberCharacters);
            numberEnd = exponent < 0 ? -1 : numberEnd + 1 + exponent;
        }

        if (numberEnd <= 0)
        {
            return default;
        }

        ReadOnlySpan<char> rest = cell[numberEnd..];
        bool couldBeUnit =
            rest.Length <= LongestUnit
            && (char.IsLetter(rest[0]) || rest[0] is '%' or '°')
            && !CodeOrLabel().IsMatch(rest);
        return couldBeUnit && IsNumber(Classify(cell[..numberEnd].TrimEnd())) ? rest : default;
    }

    /// <summary>What follows the sign in a cell such as "&lt;1" or "≥ 200"; any other cell as it is.</summary>
    /// <param name="cell">Its text.</param>
    /// <param name="side">-1 for below, 1 for above, and 0 if it has no such sign before a number.</param>
    public static ReadOnlySpan<char> WithoutLimitSign(ReadOnlySpan<char> cell, out int side)
    {
        side = cell switch
        {
            ['<' or '≤', ..] => -1,
            ['>' or '≥', ..] => 1,
            _ => 0,
        };
        if (side == 0)
        {
            return cell;
        }

        ReadOnlySpan<char> limit = cell[(cell is [_, '=', ..] ? 2 : 1)..].TrimStart();
        side = IsNumber(Classify(limit)) || !UnitOf(limit).IsEmpty ? side : 0;
        return side == 0 ? cell : limit;
    }

    /// <summary>1 for true or on, 0 for false or off, otherwise NaN.</summary>
    public static double SwitchValue(ReadOnlySpan<char> cell)
    {
        if (IsWord(cell, "true") || IsWord(cell, "on"))
        {
            return 1;
        }

        return IsWord(cell, "false") || IsWord(cell, "off") ? 0 : double.NaN;
    }

    private static bool IsWord(ReadOnlySpan<char> cell, string word) =>
        cell.Equals(word, StringComparison.OrdinalIgnoreCase);

    private static CellKind ClassifyUnusual(ReadOnlySpan<char> cell)
    {
        bool readsWithPoint = UnusualNumbers.TryParse(cell, '.', out double withPoint);
        bool readsWithComma = UnusualNumbers.TryParse(cell, ',', out double withComma);
        return (readsWithPoint, readsWithComma) switch
        {
            (true, true) when withPoint == withComma => CellKind.Whole,
            (true, true) => cell.Contains('.') ? CellKind.PointOrGroup : CellKind.CommaOrGroup,
            (true, false) => CellKind.Point,
            (false, true) => CellKind.Comma,
            (false, false) => ClassifyText(cell),
        };
    }

    private static CellKind ClassifyText(ReadOnlySpan<char> cell)
    {
        if (!double.IsNaN(SwitchValue(cell)))
        {
            return CellKind.Switch;
        }

        if (cell.Length <= LongestStatus && StatusText().IsMatch(cell))
        {
            return CellKind.Status;
        }

        return cell.ContainsAnyInRange('0', '9') ? CellKind.Malformed : CellKind.Words;
    }

    // What follows the first digits of a code such as 002C885B, or of a label such as 3L Bioreactor, and is no unit.
    [GeneratedRegex(@"^[^/]*\d\d|\s\p{L}{6}")]
    private static partial Regex CodeOrLabel();

    // Fillers, spreadsheet errors, programs' words for no number, error codes, and historians' states.
    [GeneratedRegex(
        @"^([-+?*#._\u2013\u2014]+|#[^0-9]+(0!)?|[+-]?(nan|inf|infinity|\u221E)(\(\w*\))?|-?1[.,]#\w+"
            + @"|\[-?\d+\].*|#-\d+|err(or)?([ :]*-?\d+)?|n[/.]?a\.?|n\.?d\.?|null|nil|none|nat|\\N"
            + @"|bad.*"
            + @"|.*\b(timeout|fail(ed|ure)?|fault|range|invalid|error|offline|shutdown"
            + @"|missing|stale|unknown|uncertain)\b.*"
            + @"|no[ _]?(good )?(data|value|result|sample|signal).*|not connect.*"
            + "|scan off|intf shut|pt created|configure|out of serv.*|over|under|ovf|burnout)$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex StatusText();
}
