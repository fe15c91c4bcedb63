namespace Sonda;

/// <summary>A date stamp, a date or a time of day as it was written, before the order of the date's fields is known.</summary>
internal struct StampText
{
    private const int NoOffset = int.MinValue;

    // English, then what German, French, Spanish, Portuguese, Italian and Dutch spell otherwise.
    private static readonly string[][] Months =
    [
        ["jan", "ene", "gen", "jän"],
        ["feb", "fev", "fév"],
        ["mar", "mär", "mrz", "mrt", "maa"],
        ["apr", "abr", "avr"],
        ["may", "mai", "mag", "mei"],
        ["jun", "juin", "giu"],
        ["jul", "juil", "lug"],
        ["aug", "ago", "aoû", "aou"],
        ["sep", "set"],
        ["oct", "okt", "out", "ott"],
        ["nov"],
        ["dec", "dez", "dic", "déc"],
    ];

    private static readonly string[] Weekdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

    private static readonly (string Name, int Hours)[] Zones =
    [
        ("Z", 0),
        ("UTC", 0),
        ("GMT", 0),
        ("WET", 0),
        ("WEST", 1),
        ("CET", 1),
        ("CEST", 2),
        ("MEZ", 1),
        ("MESZ", 2),
        ("EET", 2),
        ("EEST", 3),
        ("EST", -5),
        ("EDT", -4),
        ("MST", -7),
        ("MDT", -6),
        ("PST", -8),
        ("PDT", -7),
    ];

    private int _first;
    private int _second;
    private int _third;
    private int _offsetMinutes;

    /// <summary>The order that the text itself settles, by a leading year or a month's name.</summary>
    private DateOrder? _order;

    public bool HasDate { get; private set; }

    public bool HasClock { get; private set; }

    /// <summary>In microseconds. Without a date it may pass 24 hours.</summary>
    public double TimeOfDay { get; private set; }

    public readonly bool HasOffset => _offsetMinutes != NoOffset;

    /// <summary>Whether the order of the fields is open.</summary>
    public readonly bool NeedsOrder => HasDate && _order is null;

    public static bool TryParse(ReadOnlySpan<char> text, out StampText stamp)
    {
        stamp = new StampText { _offsetMinutes = NoOffset };
        if (text.Length is < 3 or > 64)
        {
            return false;
        }

        bool clockFirst =
            text[..Math.Min(text.Length, 7)].IndexOfAnyExceptInRange('0', '9') is > 0 and var end && text[end] == ':';
        if (clockFirst)
        {
            return stamp.ReadClock(ref text)
                && (text.IsEmpty || (stamp.ReadDate(ref text) && text.IsEmpty && stamp.IsOnCalendar()));
        }

        if (!stamp.ReadDate(ref text))
        {
            return false;
        }

        text = text.TrimStart("Tt _,-:.");
        return (text.IsEmpty || (stamp.ReadClock(ref text) && text.IsEmpty)) && stamp.IsOnCalendar();
    }

    /// <summary>Takes the time of day from a column of its own.</summary>
    public bool TryAddClock(ReadOnlySpan<char> text) => ReadClock(ref text) && text.IsEmpty && IsOnCalendar();

    /// <summary>Microseconds since 1970, in UTC if there is an offset. NaN if this order gives no date.</summary>
    public readonly double Microseconds(DateOrder order)
    {
        (int year, int month, int day) = (_order ?? order) switch
        {
            DateOrder.Dmy => (_third, _second, _first),
            DateOrder.Mdy => (_third, _first, _second),
            _ => (_first, _second, _third),
        };
        year +=
            year >= 100 ? 0
            : year >= 70 ? 1900
            : 2000;
        return year is < 1000 or > 9000 || month is < 1 or > 12 || day < 1 || day > DateTime.DaysInMonth(year, month)
            ? double.NaN
            : Clock.Microseconds(new DateTime(year, month, day))
                + TimeOfDay
                - (HasOffset ? _offsetMinutes * 60 * Clock.Second : 0);
    }

    private static int Digits(ref ReadOnlySpan<char> text, int most, out int count)
    {
        int value = 0;
        for (count = 0; count < most && count < text.Length && char.IsAsciiDigit(text[count]); count++)
        {
            value = (10 * value) + (text[count] - '0');
        }

        text = text[count..];
        return count > 0 ? value : -1;
    }

    private static int Letters(ReadOnlySpan<char> text)
    {
        int count = 0;
        while (count < text.Length && char.IsLetter(text[count]))
        {
            count++;
        }

        return count;
    }

    private static bool StartsWithAny(ReadOnlySpan<char> text, string[] starts)
    {
        foreach (string start in starts)
        {
            if (text.StartsWith(start, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>A number, or a month's name as its number with a count of 0.</summary>
    private static int Field(ref ReadOnlySpan<char> text, out int count)
    {
        int value = Digits(ref text, 4, out count);
        if (value >= 0)
        {
            text = text is ['s', 't', ' ' or ',', ..] or ['n' or 'r', 'd', ' ' or ',', ..] or ['t', 'h', ' ' or ',', ..]
                ? text[2..]
                : text;
            return value;
        }

        for (int month = 0; month < Months.Length; month++)
        {
            if (StartsWithAny(text, Months[month]))
            {
                text = text[Letters(text)..];
                return month + 1;
            }
        }

        return -1;
    }

    private readonly bool IsOnCalendar() =>
        TimeOfDay <= Clock.Day
        && !(
            double.IsNaN(Microseconds(DateOrder.Dmy))
            && double.IsNaN(Microseconds(DateOrder.Mdy))
            && double.IsNaN(Microseconds(DateOrder.Ymd))
        );

    private bool ReadDate(ref ReadOnlySpan<char> text)
    {
        HasDate = true;
        if (!char.IsAsciiDigit(text[0]) && StartsWithAny(text, Weekdays))
        {
            text = text[Letters(text)..].TrimStart(" ,.");
        }

        _first = Field(ref text, out int firstDigits);
        if (firstDigits == 4 && text.Length >= 4 && !text[..4].ContainsAnyExceptInRange('0', '9'))
        {
            (_second, _third, _order) = (Digits(ref text, 2, out _), Digits(ref text, 2, out _), DateOrder.Ymd);
            return _first is >= 1900 and <= 2200;
        }

        char separator = text.IsEmpty ? default : text[0];
        text = text.TrimStart("-/. ,年");
        _second = Field(ref text, out int secondDigits);
        if (firstDigits == 4 && separator == '-' && secondDigits == 2 && text.IsEmpty)
        {
            (_third, _order) = (1, DateOrder.Ymd);
            return true;
        }

        bool isNamed = firstDigits == 0 || secondDigits == 0;
        bool isSeparated =
            isNamed || (separator is '-' or '/' or '.' && text.StartsWith(separator)) || separator == '年';
        text = text.TrimStart("-/. ,月");
        _third = Digits(ref text, 4, out int thirdDigits);
        text = text.TrimStart('日');
        _order =
            firstDigits == 4 ? DateOrder.Ymd
            : firstDigits == 0 ? DateOrder.Mdy
            : isNamed ? DateOrder.Dmy
            : null;
        return isSeparated
            && _first >= 0
            && _second >= 0
            && firstDigits != 3
            && secondDigits <= 2
            && (firstDigits == 4 ? thirdDigits is 1 or 2 : thirdDigits is 2 or 4);
    }

    private bool ReadClock(ref ReadOnlySpan<char> text)
    {
        int hour = Digits(ref text, HasDate ? 2 : 6, out _);
        int minute = 0;
        double second = 0;
        bool isPacked = text is [>= '0' and <= '9', ..];
        bool hasMinutes = isPacked || text is [':' or '.' or '-' or 'h', >= '0' and <= '9', ..];
        if (hasMinutes)
        {
            char separator = text[0];
            text = text[(isPacked ? 0 : 1)..];
            minute = Digits(ref text, 2, out _);
            if (
                text.Length >= 2
                && (isPacked ? char.IsAsciiDigit(text[0]) : text[0] == separator && char.IsAsciiDigit(text[1]))
            )
            {
                text = text[(isPacked ? 0 : 1)..];
                second = Digits(ref text, 2, out _) + ReadFraction(ref text);
            }
        }

        text = text.TrimStart();
        bool hasHalf = text is ['a' or 'A' or 'p' or 'P', 'm' or 'M', ..] or ['a' or 'p', '.', 'm', '.', ..];
        if (hasHalf)
        {
            hour = hour is < 0 or > 12 ? -1 : (hour % 12) + (text[0] is 'p' or 'P' ? 12 : 0);
            text = text[(text[1] == '.' ? 4 : 2)..].TrimStart();
        }

        ReadOffset(ref text);
        HasClock = true;
        TimeOfDay = (hour * Clock.Hour) + Math.Round(((60 * minute) + second) * Clock.Second);
        return (hasMinutes || hasHalf) && hour >= 0 && minute < 60 && second < 61;
    }

    private static double ReadFraction(ref ReadOnlySpan<char> text)
    {
        if (text is not ['.' or ',' or ':', >= '0' and <= '9', ..])
        {
            return 0;
        }

        text = text[1..];
        return Digits(ref text, 9, out int count) / Math.Pow(10, count);
    }

    private void ReadOffset(ref ReadOnlySpan<char> text)
    {
        int letters = Letters(text);
        for (int i = 0; letters > 0 && i < Zones.Length; i++)
        {
            if (text[..letters].Equals(Zones[i].Name, StringComparison.OrdinalIgnoreCase))
            {
                _offsetMinutes = 60 * Zones[i].Hours;
                text = text[letters..].TrimStart();
                break;
            }
        }

        if (text is ['+' or '-', >= '0' and <= '9', ..])
        {
            ReadOnlySpan<char> rest = text[1..];
            int hours = Digits(ref rest, 2, out _);
            rest = rest.TrimStart(':');
            int minutes = Math.Max(0, Digits(ref rest, 2, out _));
            _offsetMinutes = (text[0] == '-' ? -1 : 1) * ((60 * hours) + minutes);
            text = hours <= 14 && minutes < 60 ? rest.TrimStart() : text;
        }
    }
}
