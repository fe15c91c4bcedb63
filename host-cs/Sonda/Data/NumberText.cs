using System.Globalization;
using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>What a cell could be, before the file's decimal mark is known.</summary>
internal enum CellKind
{
    Empty,

    /// <summary>The same number under either mark.</summary>
    Whole,

    /// <summary>A number only if the mark is a point: 1.5 or 1,234.5.</summary>
    Point,

    /// <summary>A number only if the mark is a comma.</summary>
    Comma,

    /// <summary>1.234: a decimal, or a thousands group.</summary>
    PointOrGroup,

    /// <summary>1,234: likewise.</summary>
    CommaOrGroup,

    /// <summary>What historians and spreadsheets write in place of a value.</summary>
    Status,

    /// <summary>True, false, on or off.</summary>
    Switch,

    /// <summary>Other text without a digit.</summary>
    Words,

    /// <summary>Other text with a digit, such as 12.3.4, 1O0 or ca. 5. Taking it for missing would hide a misread.</summary>
    Malformed,
}

/// <summary>Reads numbers as people and programs write them.</summary>
internal static partial class NumberText
{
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

    private static readonly System.Buffers.SearchValues<char> NumberCharacters = System.Buffers.SearchValues.Create(
        "0123456789+-.,' \u00A0\u2212"
    );

    public static bool IsNumber(CellKind kind) => kind is >= CellKind.Whole and <= CellKind.CommaOrGroup;

    public static CellKind Classify(ReadOnlySpan<char> cell)
    {
        int first = cell is ['-' or '+', ..] ? 1 : 0;
        int mark = -1;
        int at = first;
        for (; at < cell.Length; at++)
        {
            if (!char.IsAsciiDigit(cell[at]))
            {
                if (mark >= 0 || cell[at] is not ('.' or ','))
                {
                    break;
                }

                mark = at;
            }
        }

        if (at < cell.Length || at - first <= (mark < 0 ? 0 : 1) || cell.Length > 300)
        {
            return cell.IsEmpty ? CellKind.Empty : ClassifyUnusual(cell);
        }

        bool couldGroup = at - mark == 4 && mark - first is >= 1 and <= 3 && cell[first] != '0';
        return mark < 0 ? CellKind.Whole
            : cell[mark] == '.' ? (couldGroup ? CellKind.PointOrGroup : CellKind.Point)
            : couldGroup ? CellKind.CommaOrGroup
            : CellKind.Comma;
    }

    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double value)
    {
        // Up to 15 digits over an exact power of ten is correctly rounded (Clinger, 1990).
        long digits = 0;
        int count = 0;
        int beforeMark = -1;
        int at = cell is ['-', ..] ? 1 : 0;
        for (; at < cell.Length && count <= 15; at++)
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

        if (at < cell.Length || count is 0 or > 15)
        {
            return TryParseUnusual(cell, mark, out value);
        }

        value = (cell[0] == '-' ? -digits : digits) / PowersOfTen[beforeMark < 0 ? 0 : count - beforeMark];
        return true;
    }

    /// <summary>What follows the number in a cell such as "21.5 °C" or "45%"; empty if the cell is not of that form.</summary>
    public static ReadOnlySpan<char> UnitOf(ReadOnlySpan<char> cell)
    {
        int end = cell.IndexOfAnyExcept(NumberCharacters);
        return
            end > 0
            && cell.Length - end <= 12
            && (char.IsLetter(cell[end]) || cell[end] is '%' or '°')
            && IsNumber(Classify(cell[..end].TrimEnd()))
            ? cell[end..]
            : default;
    }

    /// <summary>1 for true or on, 0 for false or off, otherwise NaN.</summary>
    public static double SwitchValue(ReadOnlySpan<char> cell) =>
        cell.Equals("true", StringComparison.OrdinalIgnoreCase) || cell.Equals("on", StringComparison.OrdinalIgnoreCase)
            ? 1
        : cell.Equals("false", StringComparison.OrdinalIgnoreCase)
        || cell.Equals("off", StringComparison.OrdinalIgnoreCase)
            ? 0
        : double.NaN;

    private static CellKind ClassifyUnusual(ReadOnlySpan<char> cell) =>
        (TryParseUnusual(cell, '.', out double a), TryParseUnusual(cell, ',', out double b)) switch
        {
            (true, true) => a == b ? CellKind.Whole
            : cell.Contains('.') ? CellKind.PointOrGroup
            : CellKind.CommaOrGroup,
            (true, false) => CellKind.Point,
            (false, true) => CellKind.Comma,
            _ when !double.IsNaN(SwitchValue(cell)) => CellKind.Switch,
            _ when cell.Length <= 80 && StatusText().IsMatch(cell) => CellKind.Status,
            _ => cell.ContainsAnyInRange('0', '9') ? CellKind.Malformed : CellKind.Words,
        };

    /// <summary>Exponents, long fractions, thousands separators, full-width digits, and negatives as (5), 5- or with a typographic minus.</summary>
    private static bool TryParseUnusual(ReadOnlySpan<char> cell, char mark, out double value)
    {
        value = double.NaN;
        if (cell.Length is 0 or > 400)
        {
            return false;
        }

        Span<char> plain = stackalloc char[cell.Length];
        ReadOnlySpan<char> unsigned =
            cell is ['(', .. var inner, ')'] ? inner
            : cell is [.. var before, '-'] ? before
            : cell;
        int length = unsigned.Length < cell.Length ? 1 : 0;
        plain[0] = '-';
        int group = 0;
        char separator = default;
        bool inWhole = true;
        foreach (char typed in unsigned)
        {
            char c = typed is >= '\uFF01' and <= '\uFF5E' ? (char)(typed - 0xFEE0) : typed;
            bool separates =
                inWhole && c != mark && c is '.' or ',' or ' ' or '\'' or '\u2019' or '\u00A0' or '\u202F' or '\u2009';
            if (separates)
            {
                // Groups are of three, or of two before the last as in India.
                bool fits =
                    separator == default
                        ? group is >= 1 and <= 3 && plain[length - group] != '0'
                        : c == separator && group is 2 or 3;
                if (!fits)
                {
                    return false;
                }

                (separator, group) = (c, 0);
                continue;
            }

            char written =
                c == mark
                    ? '.'
                    : c switch
                    {
                        '\u2212' or '\u2013' => '-',
                        'e' or 'E' or 'd' or 'D' => 'e',
                        '+' or '-' or (>= '0' and <= '9') => c,
                        _ => default,
                    };
            inWhole &= written is not ('.' or 'e');
            group += inWhole && char.IsAsciiDigit(c) ? 1 : 0;
            plain[length++] = written;
            if (written == default)
            {
                return false;
            }
        }

        return (separator == default || group == 3)
            && double.TryParse(plain[..length], NumberStyles.Float, CultureInfo.InvariantCulture, out value)
            && double.IsFinite(value);
    }

    [GeneratedRegex(
        @"^([-?*#._\u2013\u2014]+|#[^0-9]+(0!)?|[+-]?(nan|inf|infinity|\u221E)(\(\w*\))?|-?1[.,]#\w+|\[-?\d+\].*|err(or)?([ :]*-?\d+)?|n[/.]?a\.?|n\.?d\.?|null|nil|none|nat|\\N"
            + @"|bad.*|.*\b(timeout|fail(ed|ure)?|fault|range|invalid|error|offline|shutdown|missing|stale|unknown|uncertain)\b.*"
            + @"|no[ _]?(good )?(data|value|result|sample|signal).*|not connect.*|scan off|intf shut|pt created|configure|out of serv.*|over|under|ovf|burnout)$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.ExplicitCapture
    )]
    private static partial Regex StatusText();
}
