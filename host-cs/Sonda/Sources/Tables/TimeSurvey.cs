namespace Sonda;

/// <summary>Follows every way to read a file's time column through its rows, and chooses the one that fits.</summary>
internal sealed class TimeSurvey
{
    /// <summary>A reading stays a candidate up to this multiple of the best one's unevenness.</summary>
    private const double UnevennessMargin = 1.5;

    private readonly string _file;
    private readonly TableShape _shape;
    private readonly TimeColumn _column;
    private readonly DataOptions _options;
    private readonly ClockTally[] _tallies;
    private bool _hasLocalStamps;
    private int _hashOfLastRow;

    public TimeSurvey(string file, TableShape shape, TimeColumn column, DataOptions options)
    {
        _file = file;
        _shape = shape;
        _column = column;
        _options = options;
        bool isOrderOpen = column.Kind == TimeKind.Stamp && options.Dates is null;
        DateOrder[] orders = isOrderOpen ? Enum.GetValues<DateOrder>() : [options.Dates ?? DateOrder.Dmy];
        char[] marks = column.IsNumeric ? ['.', ','] : ['.'];
        _tallies =
        [
            .. from order in orders
            from mark in marks
            select new ClockTally(new TimeReading(column, order, mark, options.Zone)),
        ];
        if (column.IsNumeric)
        {
            NumericTime = new Signal(shape.Names[column.Columns[0]], column.Columns[0]);
        }
    }

    /// <summary>The time column's cells, if they are numbers and so have a decimal mark.</summary>
    public Signal? NumericTime { get; }

    public bool HasOffsets { get; private set; }

    /// <summary>Whether the text of any date leaves the order of its fields open.</summary>
    public bool NeedsOrder { get; private set; }

    /// <summary>Whether dates are written like 13.03.2025.</summary>
    public bool DatesHaveDots =>
        _column.Kind == TimeKind.Stamp
        && NeedsOrder
        && _shape.Rows.Exists(row => row[_column.Columns[0]] is [_, '.', ..] or [_, _, '.', ..]);

    public void Add(CellRows row, in StampText stamp, int series)
    {
        NumericTime?.Add(NumberText.Classify(row[NumericTime.Column]), row);
        if (stamp.HasDate)
        {
            AddDate(row, stamp);
        }

        // A row that is exported twice is no sign that the clock was put back.
        int hash = _column.IsStamped ? row.Hash() : 0;
        bool differsFromLast = hash != _hashOfLastRow;
        _hashOfLastRow = hash;
        foreach (ClockTally tally in _tallies)
        {
            if (tally.Failure is null)
            {
                tally.Add(row, _column, stamp, series, differsFromLast);
            }
        }
    }

    /// <summary>The reading under which the clock turns round least and runs most evenly.</summary>
    public ClockTally Choose(DecimalMarks marks)
    {
        bool Fits(ClockTally tally) =>
            tally.Failure is null && (NumericTime is null || tally.Reading.Mark == marks.Of(NumericTime));

        ClockTally[] fitting = Array.FindAll(_tallies, Fits);
        if (fitting.Length == 0 && _tallies.Max(tally => tally.Failure) is var (line, text))
        {
            throw Misfit(line, text);
        }

        long fewestReversals = fitting.Min(tally => tally.Reversals);
        ClockTally[] steadiest = Array.FindAll(fitting, tally => tally.Reversals == fewestReversals);
        double mostUneven = UnevennessMargin * steadiest.Min(tally => tally.Unevenness);
        ClockTally[] evenest = Array.FindAll(steadiest, tally => tally.Unevenness <= mostUneven);
        ClockTally[] distinct = [.. evenest.DistinctBy(tally => tally.Signature)];
        if (distinct.Length > 1 && DateLegend.OrderOf(_shape, _column.Columns[0]) is { } stated)
        {
            distinct = Array.Find(evenest, tally => tally.Reading.Order == stated) is { } agreeing
                ? [agreeing]
                : distinct;
        }

        return distinct switch
        {
            [var only] => only,

            // By custom, a year of two digits comes last.
            [var yearLast, { Reading.Order: DateOrder.Ymd }] => yearLast,
            _ => throw OpenOrder(),
        };
    }

    /// <summary>Refuses a clock that goes back, unless the rows can safely be put in order.</summary>
    public void CheckOrder(ClockTally clock, bool isLongLayout)
    {
        if (clock.RepeatsHour is { } repeat && _options.Zone is null)
        {
            throw new InputException(
                $"{_file}:{repeat}: The clock goes back an hour, as it does when daylight saving ends. "
                    + "Name the zone with data.time_zone, such as \"Europe/Berlin\", "
                    + "or \"UTC\" if the clock does not change."
            );
        }

        // Stamps place a row wherever it stands. A number that turns round may be a clock that restarted.
        bool maySort = _options.Sort ?? (_column.IsStamped || isLongLayout);
        if (clock.Turns is { } turn && !maySort)
        {
            throw new InputException(
                $"{_file}:{turn}: Time goes backwards here. "
                    + "Correct it, or set data.sort = true to put the rows in order. "
                    + "If a batch starts here, name the column of batches with data.batch."
            );
        }
    }

    private void AddDate(CellRows row, in StampText stamp)
    {
        HasOffsets |= stamp.HasOffset;
        _hasLocalStamps |= !stamp.HasOffset;
        NeedsOrder |= stamp.NeedsOrder;
        if (HasOffsets && _hasLocalStamps && _options.Zone is null)
        {
            throw row.Refusal(
                "Some stamps have an offset from UTC and some have none. "
                    + "Name the zone of those without with data.time_zone."
            );
        }
    }

    private InputException Misfit(long line, string text)
    {
        if (Array.Exists(_tallies, tally => tally.Failure?.Line == line && tally.Reading.HasSkippedTime))
        {
            return new InputException(
                $"{_file}:{line}: The clocks of data.time_zone skipped {Wording.Quote(text)} when daylight saving "
                    + "began. If this clock does not change, give its offset, such as \"+01:00\"."
            );
        }

        string cure = _options.Dates is null ? "Correct it." : "Correct it, or check data.dates.";
        return new InputException(
            $"{_file}:{line}: The time {Wording.Quote(text)} does not fit the way that the rest of the column reads. "
                + cure
        );
    }

    private InputException OpenOrder()
    {
        string example = _shape.Rows[^1][_column.Columns[0]];
        return new InputException(
            $"{_file}:{_shape.FirstLine}: The dates, such as {Wording.Quote(example)}, "
                + "can be read day first or month first, and the clock runs as evenly either way. "
                + "Set data.dates to \"dmy\" or \"mdy\"."
        );
    }
}
