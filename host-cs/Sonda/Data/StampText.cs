namespace Sonda;

/// <summary>
/// A date stamp, a date or a time of day as it was written, before the order of the date's fields is known.
/// </summary>
internal struct StampText
{
    private const int NoOffset = int.MinValue;

    /// <summary>In place of a number that the text does not have.</summary>
    private const int Absent = -1;

    /// <summary>From "9am" to a weekday, a month's name, nanoseconds and a zone.</summary>
    private const int ShortestText = 3;
    private const int LongestText = 64;

    private const int YearDigits = 4;

    /// <summary>Without a date the hours are those of a run, which may last years.</summary>
    private const int MostElapsedHourDigits = 6;

    /// <summary>Nanoseconds, the finest that loggers write.</summary>
    private const int MostFractionDigits = 9;

    /// <summary>A two-digit year from this one on is of the 1900s, as Unix time starts in 1970.</summary>
    private const int CenturyPivot = 70;

    /// <summary>Years have four digits, and leave room for any offset within the range of a DateTime.</summary>
    private const int FirstYear = 1000;
    private const int LastYear = 9000;

    /// <summary>Eight digits together are a date only in these years; otherwise they are likelier a number.</summary>
    private const int FirstPackedYear = 1900;
    private const int LastPackedYear = 2200;

    /// <summary>No zone is further from UTC.</summary>
    private const int MostOffsetHours = 14;

    /// <summary>A minute with a leap second has 61.</summary>
    private const int MostSecondsInMinute = 61;

    /// <summary>The fields of the date, in the order in which they were written.</summary>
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

    /// <summary>
    /// Whether it could be several cells of a table whose delimiter is a space, as 2026-03-17 8 could.
    /// </summary>
    public bool MayBeSeveralCells { get; private set; }

    /// <summary>Whether the order of the fields is open.</summary>
    public readonly bool NeedsOrder => HasDate && _order is null;

    public static bool TryParse(ReadOnlySpan<char> text, out StampText stamp)
    {
        stamp = new StampText { _offsetMinutes = NoOffset };
        if (text.Length is < ShortestText or > LongestText)
        {
            return false;
        }

        if (StartsWithClock(text))
        {
            if (!stamp.ReadClock(ref text))
            {
                return false;
            }

            return text.IsEmpty || (stamp.ReadDate(ref text) && text.IsEmpty && stamp.IsOnCalendar());
        }

        // Of Mar 17 08:00, the hour would pass for a year.
        ReadOnlySpan<char> whole = text;
        if (!stamp.ReadDate(ref text) || (char.IsLetter(whole[0]) && text is [':', ..] && whole.Count(':') <= 2))
        {
            return whole.Contains(':') && (TryParseElapsed(whole, out stamp) || TryParseYearLast(whole, out stamp));
        }

        if (text is [' ' or 'T', .. var hour] && stamp.TryAddHour(hour.TrimStart()))
        {
            stamp.MayBeSeveralCells = true;
            return true;
        }

        // Only a packed date leaves digits straight after it, as in 2026031708.
        if (text is [>= '0' and <= '9', _] && stamp._order == DateOrder.Ymd && stamp.TryAddHour(text))
        {
            return true;
        }

        text = text.TrimStart("Tt _,-:.");
        return text.IsEmpty ? stamp.IsOnCalendar() : stamp.TryAddClock(text);
    }

    public static int FullYear(int year) => year < 100 ? year + (year >= CenturyPivot ? 1900 : 2000) : year;

    /// <summary>Takes the time of day from a column of its own.</summary>
    public bool TryAddClock(ReadOnlySpan<char> text)
    {
        bool isHourAlone = text is [.., 'h'] && TryAddHour(text);
        return isHourAlone || (ReadClock(ref text) && text.IsEmpty && IsOnCalendar());
    }

    /// <summary>Adds a part of the time that stands elsewhere.</summary>
    public void Advance(double microseconds) => TimeOfDay += microseconds;

    /// <summary>Microseconds since 1970, in UTC if there is an offset. NaN if this order gives no date.</summary>
    public readonly double Microseconds(DateOrder order)
    {
        (int year, int month, int day) = (_order ?? order) switch
        {
            DateOrder.Dmy => (_third, _second, _first),
            DateOrder.Mdy => (_third, _first, _second),
            _ => (_first, _second, _third),
        };
        year = FullYear(year);
        if (
            year is < FirstYear or > LastYear
            || month is < 1 or > 12
            || day < 1
            || day > DateTime.DaysInMonth(year, month)
        )
        {
            return double.NaN;
        }

        double offset = HasOffset ? _offsetMinutes * 60 * Clock.Second : 0;
        return Clock.Microseconds(new DateTime(year, month, day)) + TimeOfDay - offset;
    }

    /// <summary>A length of time with its days, as in 1.08:00:00, 1d 08:00 or 1 days 08:00:00.</summary>
    private static bool TryParseElapsed(ReadOnlySpan<char> text, out StampText stamp)
    {
        stamp = new StampText { _offsetMinutes = NoOffset };
        int days = ReadDigits(ref text, YearDigits, out _);
        bool hasPoint = text is ['.', _, _, ':', _, _, ':', ..];
        text = hasPoint ? text[1..] : text.TrimStart(' ');
        ReadOnlySpan<char> word = FirstWord(text);
        text = text[word.Length..].TrimStart(", ");
        bool hasDays = days != Absent && (hasPoint || word is "d" or "day" or "days");
        bool isRead = hasDays && StartsWithClock(text) && stamp.ReadClock(ref text) && text.IsEmpty;
        stamp.Advance(days * Clock.Day);
        return isRead;
    }

    /// <summary>The form of C's ctime and of the date command: Tue Mar 17 08:00:00 2026.</summary>
    private static bool TryParseYearLast(ReadOnlySpan<char> text, out StampText stamp)
    {
        stamp = default;
        int clock = text[..text.IndexOf(':')].LastIndexOf(' ');
        int year = text.LastIndexOf(' ');
        return char.IsLetter(text[0])
            && clock > 0
            && year > text.IndexOf(':')
            && text.Length - year - 1 == YearDigits
            && TryParse(string.Concat(text[..clock], text[year..], text[clock..year]), out stamp);
    }

    private static bool StartsWithClock(ReadOnlySpan<char> text)
    {
        ReadOnlySpan<char> start = text[..Math.Min(text.Length, MostElapsedHourDigits + 1)];
        int digits = start.IndexOfAnyExceptInRange('0', '9');
        return digits > 0 && text[digits..] is [':', ..] or ['h', >= '0' and <= '9', >= '0' and <= '9', ..];
    }

    private static int ReadDigits(ref ReadOnlySpan<char> text, int most, out int count)
    {
        int value = 0;
        for (count = 0; count < most && count < text.Length && char.IsAsciiDigit(text[count]); count++)
        {
            value = (10 * value) + (text[count] - '0');
        }

        text = text[count..];
        return count > 0 ? value : Absent;
    }

    private static int ReadTwoDigits(ref ReadOnlySpan<char> text) => ReadDigits(ref text, 2, out _);

    private static ReadOnlySpan<char> FirstWord(ReadOnlySpan<char> text)
    {
        int letters = 0;
        while (letters < text.Length && char.IsLetter(text[letters]))
        {
            letters++;
        }

        return text[..letters];
    }

    /// <summary>A number, or a month's name as its number with no digits.</summary>
    private static int ReadDateField(ref ReadOnlySpan<char> text, out int digits)
    {
        int value = ReadDigits(ref text, YearDigits, out digits);
        if (value != Absent)
        {
            // 1st, 2nd, 3rd, 4th.
            if (text is [_, _, ' ' or ',', ..] && text[..2] is "st" or "nd" or "rd" or "th")
            {
                text = text[2..];
            }

            return value;
        }

        ReadOnlySpan<char> word = FirstWord(text);
        if (CalendarWords.MonthOf(word) is not { } month)
        {
            return Absent;
        }

        text = text[word.Length..];
        return month;
    }

    private static void SkipWeekday(ref ReadOnlySpan<char> text)
    {
        ReadOnlySpan<char> word = FirstWord(text);
        if (!word.IsEmpty && CalendarWords.IsWeekday(word))
        {
            text = text[word.Length..].TrimStart(" ,.");
        }
    }

    /// <summary>The order that the lengths of the first two fields settle. A month's name has no digits.</summary>
    private static DateOrder? OrderOf(int firstDigits, int secondDigits) =>
        (firstDigits, secondDigits) switch
        {
            (YearDigits, _) => DateOrder.Ymd,
            (0, _) => DateOrder.Mdy,
            (_, 0) => DateOrder.Dmy,
            _ => null,
        };

    /// <summary>Reads what follows the hour: 3000 if it is packed, or :30:00 with one separator throughout.</summary>
    private static bool ReadMinutesAndSeconds(ref ReadOnlySpan<char> text, out int minute, out double second)
    {
        minute = 0;
        second = 0;
        bool isPacked = text is [>= '0' and <= '9', ..];
        if (!isPacked && text is not [':' or '.' or '-' or 'h', >= '0' and <= '9', ..])
        {
            return false;
        }

        char separator = text[0];
        int separatorLength = isPacked ? 0 : 1;
        text = text[separatorLength..];
        minute = ReadTwoDigits(ref text);
        if (text.Length >= 2 && (isPacked || text[0] == separator) && char.IsAsciiDigit(text[separatorLength]))
        {
            text = text[separatorLength..];
            second = ReadTwoDigits(ref text);
            second += ReadFraction(ref text);
        }

        return true;
    }

    private static double ReadFraction(ref ReadOnlySpan<char> text)
    {
        if (text is not ['.' or ',' or ':', >= '0' and <= '9', ..])
        {
            return 0;
        }

        text = text[1..];
        int digits = ReadDigits(ref text, MostFractionDigits, out int count);
        return digits / Math.Pow(10, count);
    }

    /// <summary>Reads AM or PM, if it is there, and puts the hour on the 24-hour clock.</summary>
    private static bool ReadHalfOfDay(ref ReadOnlySpan<char> text, ref int hour)
    {
        bool hasDots = text is ['a' or 'p', '.', 'm', '.', ..];
        bool isOneLetter = text is ['a' or 'p'];
        if (!hasDots && !isOneLetter && text is not ['a' or 'A' or 'p' or 'P', 'm' or 'M', ..])
        {
            return false;
        }

        int halfStart = text[0] is 'p' or 'P' ? 12 : 0;
        hour = hour is >= 0 and <= 12 ? halfStart + (hour % 12) : Absent;
        text = isOneLetter ? default : text[(hasDots ? "a.m.".Length : "am".Length)..].TrimStart();
        return true;
    }

    private readonly bool IsOnCalendar() =>
        TimeOfDay <= Clock.Day && (IsDateIn(DateOrder.Dmy) || IsDateIn(DateOrder.Mdy) || IsDateIn(DateOrder.Ymd));

    private readonly bool IsDateIn(DateOrder order) => !double.IsNaN(Microseconds(order));

    private bool ReadDate(ref ReadOnlySpan<char> text)
    {
        HasDate = true;
        SkipWeekday(ref text);
        _first = ReadDateField(ref text, out int firstDigits);
        bool isPacked = firstDigits == YearDigits && text.Length >= 4 && !text[..4].ContainsAnyExceptInRange('0', '9');
        return isPacked ? ReadPackedMonthAndDay(ref text) : ReadSeparatedFields(ref text, firstDigits);
    }

    /// <summary>The rest of 20250313.</summary>
    private bool ReadPackedMonthAndDay(ref ReadOnlySpan<char> text)
    {
        _second = ReadTwoDigits(ref text);
        _third = ReadTwoDigits(ref text);
        _order = DateOrder.Ymd;
        return _first is >= FirstPackedYear and <= LastPackedYear;
    }

    /// <summary>The rest of 13.03.25, 13 Mar 2025, 2025-03 or 2025年3月13日.</summary>
    private bool ReadSeparatedFields(ref ReadOnlySpan<char> text, int firstDigits)
    {
        char separator = text.IsEmpty ? default : text[0];
        text = text.TrimStart("-/. ,年");
        _second = ReadDateField(ref text, out int secondDigits);
        _order = OrderOf(firstDigits, secondDigits);

        bool isYearFirst = firstDigits == YearDigits;
        bool isWholeMonth = isYearFirst && separator == '-' && secondDigits == 2 && text.IsEmpty;
        if (isWholeMonth)
        {
            _third = 1;
            return true;
        }

        bool hasMonthName = firstDigits == 0 || secondDigits == 0;
        bool repeatsSeparator = separator is '-' or '/' or '.' or ' ' && text.StartsWith(separator);
        text = text.TrimStart("-/. ,月");
        _third = ReadDigits(ref text, YearDigits, out int thirdDigits);
        text = text.TrimStart('日');

        // With spaces alone between them, only fields of full length make a date.
        MayBeSeveralCells = separator == ' ' && !hasMonthName;
        bool areFull = secondDigits == 2 && firstDigits + thirdDigits == YearDigits + 2;
        repeatsSeparator &= !MayBeSeveralCells || areFull;
        bool isSeparated = hasMonthName || repeatsSeparator || separator == '年';
        bool firstFits = _first != Absent && (isYearFirst || firstDigits <= 2);
        bool secondFits = _second != Absent && secondDigits <= 2;
        bool thirdFits = isYearFirst ? thirdDigits is 1 or 2 : thirdDigits is 2 or YearDigits;
        return isSeparated && firstFits && secondFits && thirdFits;
    }

    /// <summary>Reads 8, 08 or 8h.</summary>
    private bool TryAddHour(ReadOnlySpan<char> text)
    {
        int hour = ReadTwoDigits(ref text);
        if (hour == Absent || text is not ("" or "h"))
        {
            return false;
        }

        HasClock = true;
        TimeOfDay = hour * Clock.Hour;
        return IsOnCalendar();
    }

    private bool ReadClock(ref ReadOnlySpan<char> text)
    {
        int hour = ReadDigits(ref text, HasDate ? 2 : MostElapsedHourDigits, out _);
        bool hasMinutes = ReadMinutesAndSeconds(ref text, out int minute, out double second);
        text = text.TrimStart();
        bool hasHalfOfDay = ReadHalfOfDay(ref text, ref hour);
        ReadZoneName(ref text);
        ReadOffset(ref text);

        HasClock = true;
        TimeOfDay = (hour * Clock.Hour) + Math.Round(((60 * minute) + second) * Clock.Second);
        return (hasMinutes || hasHalfOfDay) && hour != Absent && minute < 60 && second < MostSecondsInMinute;
    }

    private void ReadZoneName(ref ReadOnlySpan<char> text)
    {
        ReadOnlySpan<char> word = FirstWord(text);
        if (!word.IsEmpty && CalendarWords.HoursAheadOf(word) is { } hours)
        {
            _offsetMinutes = 60 * hours;
            text = text[word.Length..].TrimStart();
        }
    }

    /// <summary>Reads +01:00, +0100 or +1. An offset that no zone has is left unread, which fails the stamp.</summary>
    private void ReadOffset(ref ReadOnlySpan<char> text)
    {
        if (text is not ['+' or '-', >= '0' and <= '9', ..])
        {
            return;
        }

        int sign = text[0] == '-' ? -1 : 1;
        ReadOnlySpan<char> rest = text[1..];
        int hours = ReadTwoDigits(ref rest);
        rest = rest.TrimStart(':');
        int minutes = Math.Max(0, ReadTwoDigits(ref rest));
        _offsetMinutes = sign * ((60 * hours) + minutes);
        if (hours <= MostOffsetHours && minutes < 60)
        {
            text = rest.TrimStart();
        }
    }
}
