using System.Globalization;

namespace Sonda;

/// <summary>
/// Reads the numbers that are more than digits and a mark: exponents, long fractions, thousands separators, full-width
/// digits, and negatives as (5), 5- or with a typographic minus.
/// </summary>
internal static class UnusualNumbers
{
    /// <summary>The digits between two thousands separators.</summary>
    public const int GroupSize = 3;

    /// <summary>India groups in twos before the last three digits: 12,34,567.</summary>
    private const int IndianGroupSize = 2;

    /// <summary>
    /// Five full groups or more, as in 201,201,305,201,118, are a list of codes. No instrument has the digits.
    /// </summary>
    private const int MostSeparators = 4;

    /// <summary>Room for the largest double written out in full. It bounds the copy on the stack.</summary>
    private const int LongestNumber = 400;

    /// <summary>Unicode's full-width forms repeat ASCII from '!' to '~'.</summary>
    private const char FirstFullWidth = '\uFF01';
    private const char LastFullWidth = '\uFF5E';

    private const char None = '\0';

    /// <summary>Whether this many digits can stand before the first thousands separator.</summary>
    public static bool CanLeadGroups(int digits) => digits is >= 1 and <= GroupSize;

    public static bool TryParse(ReadOnlySpan<char> cell, char mark, out double value)
    {
        value = double.NaN;
        if (cell.Length is 0 or > LongestNumber)
        {
            return false;
        }

        Span<char> plain = stackalloc char[cell.Length];
        return TryWritePlain(cell, mark, plain, out int length)
            && double.TryParse(plain[..length], NumberStyles.Float, CultureInfo.InvariantCulture, out value)
            && double.IsFinite(value);
    }

    /// <summary>Writes the number as .NET reads it. False if a character or a group is out of place.</summary>
    private static bool TryWritePlain(ReadOnlySpan<char> cell, char mark, Span<char> plain, out int length)
    {
        length = 0;
        ReadOnlySpan<char> unsigned = WithoutLedgerSign(cell);
        if (unsigned.Length < cell.Length)
        {
            plain[length++] = '-';
        }

        // Some loggers keep the sign at the left edge of a padded field.
        if (length == 0 && unsigned is ['+' or '-', ' ', ..])
        {
            plain[length++] = unsigned[0];
            unsigned = unsigned[1..].TrimStart(' ');
        }

        int groupDigits = 0;
        int separators = 0;
        char separator = None;
        bool inWholePart = true;
        foreach (char typed in unsigned)
        {
            char c = Narrow(typed);
            if (inWholePart && c != mark && IsGroupSeparator(c))
            {
                bool fits =
                    separator == None
                        ? CanLeadGroups(groupDigits) && plain[length - groupDigits] != '0'
                        : c == separator && groupDigits is IndianGroupSize or GroupSize;
                if (!fits)
                {
                    return false;
                }

                separator = c;
                separators++;
                groupDigits = 0;
                continue;
            }

            char written = PlainForm(c, mark);
            if (written == None)
            {
                return false;
            }

            plain[length++] = written;
            inWholePart &= written is not ('.' or 'e');
            groupDigits += inWholePart && char.IsAsciiDigit(c) ? 1 : 0;
        }

        bool isList = separators >= MostSeparators && inWholePart && unsigned.Length > separators * (GroupSize + 1) + 2;
        return separator == None || (groupDigits == GroupSize && !isList);
    }

    /// <summary>Ledgers write minus five as (5) or 5-.</summary>
    private static ReadOnlySpan<char> WithoutLedgerSign(ReadOnlySpan<char> cell) =>
        cell switch
        {
            ['(', .. var inside, ')'] => inside,
            [.. var before, '-'] => before,
            _ => cell,
        };

    private static char Narrow(char c) =>
        c is >= FirstFullWidth and <= LastFullWidth ? (char)(c - FirstFullWidth + '!') : c;

    /// <summary>Either mark, an apostrophe of either shape, or a plain, no-break or thin space.</summary>
    private static bool IsGroupSeparator(char c) =>
        c is '.' or ',' or '\'' or '\u2019' or ' ' or '\u00A0' or '\u202F' or '\u2009';

    private static char PlainForm(char c, char mark) =>
        c switch
        {
            _ when c == mark => '.',
            '+' or '-' or (>= '0' and <= '9') => c,

            // The minus sign and the en dash.
            '\u2212' or '\u2013' => '-',

            // Fortran writes the exponent of a double with D.
            'e' or 'E' or 'd' or 'D' => 'e',
            _ => None,
        };
}
