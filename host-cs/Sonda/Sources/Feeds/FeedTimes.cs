namespace Sonda;

/// <summary>A time as a feed gave it.</summary>
/// <param name="Value">In the source's terms: see <see cref="Sonda.Clock"/>.</param>
/// <param name="Clock">That of a record which starts with it.</param>
internal readonly record struct FeedTime(double Value, Clock Clock);

/// <summary>Reads a feed's times as a file's are read. It cannot look ahead, so each shows its own form.</summary>
internal sealed class FeedTimes(DataOptions options)
{
    private readonly Dictionary<(TimeKind, UnixUnit?, (int Column, char Mark)), TimeReading> _readings = [];
    private (double Time, double Step)? _resumed;
    private bool _countsOn;

    /// <summary>Whether the feed's times are dates; null before the first.</summary>
    private bool? _isStamped;
    private char _mark = '.';

    /// <summary>What the user should know of how the times are read; null if nothing.</summary>
    public string? Note { get; private set; }

    /// <summary>Carries on from an earlier run's last row.</summary>
    /// <param name="clock">That run's.</param>
    /// <param name="time">That row's.</param>
    /// <param name="step">The usual one.</param>
    /// <param name="countsOn">Whether row numbers and times of day go on too, and are not sent again.</param>
    public void Resume(Clock clock, double time, double step, bool countsOn = false)
    {
        _countsOn = countsOn;
        _isStamped = clock.IsStamped;
        _resumed = (time, step);
    }

    /// <summary>Notes a table's form, as it will be read.</summary>
    public void Expect(TimeColumn form) => Note ??= AsBefore(form).UnixNote(options);

    public FeedTime OnArrival(DateTimeOffset arrived)
    {
        double time = Clock.Microseconds(arrived.UtcDateTime);
        return new(time, new TimeColumn(TimeKind.Stamp, []).ClockFrom(time, hasOffsets: true, options));
    }

    /// <param name="field">A time that stands alone.</param>
    /// <param name="isUnix">Whether its format defines a number as a time since 1970.</param>
    /// <param name="place">For a refusal.</param>
    /// <returns>Null if it cannot be read.</returns>
    public FeedTime? Read(Field field, bool isUnix, Place place)
    {
        using var cell = new SingleCell(field.Text);
        TimeColumn? form = TimeColumn.Named(options.TimeFormat, [0]) ?? FormOf(cell, isUnix);
        return form is null ? null : Read(cell, form, place, field.Kind == FieldKind.Number ? '.' : options.Decimal);
    }

    /// <param name="row">A row of a table.</param>
    /// <param name="form">Where its time is.</param>
    /// <param name="place">For a refusal.</param>
    /// <param name="mark">The decimal mark, if it is known.</param>
    /// <returns>Null if it cannot be read.</returns>
    public FeedTime? Read(CellRows row, TimeColumn form, Place place, char? mark)
    {
        StampText stamp = default;
        if (!form.IsNumeric && form.Kind != TimeKind.RowNumber && !form.TryParse(row, out stamp))
        {
            return null;
        }

        if (stamp.NeedsOrder && options.Dates is null)
        {
            throw new InputException(
                $"{place}: A live feed cannot show whether {Wording.Quote(form.TextOf(row))} is day first or "
                    + "month first. Set data.dates."
            );
        }

        if (form.IsNumeric && NumberText.Classify(row[form.Columns[0]]) == CellKind.Comma)
        {
            _mark = ',';
        }

        form = AsBefore(form);
        double time = ReadingOf(form, mark ?? _mark).Read(row, stamp, 0);
        if (double.IsNaN(time))
        {
            return null;
        }

        _isStamped ??= form.IsStamped;
        return new(time, form.ClockFrom(time, stamp.HasDate && stamp.HasOffset, options));
    }

    /// <summary>When a row became known, in its time's terms; null if that cannot be read.</summary>
    /// <param name="field">The cell of data.reported.</param>
    /// <param name="own">The row's own time.</param>
    /// <param name="place">For a refusal.</param>
    /// <param name="ownForm">How that was read, if the cell alone does not show it.</param>
    public double? ReadReported(Field field, FeedTime own, Place place, TimeColumn? ownForm = null)
    {
        // A reading of its own leaves the rows' clock where it is.
        var aside = new FeedTimes(
            options with
            {
                TimeFormat = options.TimeFormat == "row" ? null : options.TimeFormat,
            }
        );
        aside.Resume(own.Clock, own.Value, step: 0);
        using var cell = new SingleCell(field.Text);
        FeedTime? asOwn = ownForm is { Kind: TimeKind.Excel }
            ? aside.Read(cell, ownForm with { Columns = [0] }, place, options.Decimal)
            : null;
        FeedTime? reported = asOwn ?? aside.Read(field, isUnix: false, place);
        return reported?.Clock.IsStamped == own.Clock.IsStamped ? reported?.Value : null;
    }

    public static string ReportedFault(Field field) =>
        $"{Wording.Quote(field.Text)} in the column of data.reported is not a time like the row's own.";

    private TimeColumn? FormOf(SingleCell cell, bool isUnix)
    {
        if (!NumberText.IsNumber(NumberText.Classify(cell[0])))
        {
            bool isClockAlone = StampText.TryParse(cell[0], out StampText stamp) && !stamp.HasDate;
            return new(isClockAlone ? TimeKind.TimeOfDay : TimeKind.Stamp, [0]);
        }

        UnixUnit? unit = NumberText.TryParse(cell[0], '.', out double number) ? UnixUnit.Of(number) : null;
        if (isUnix)
        {
            return unit is null ? null : new(TimeKind.Unix, [0]) { Unit = unit };
        }

        TimeColumn form = TimeColumn.OfNumbers(0, unit, options);
        Expect(form);
        return form;
    }

    /// <summary>
    /// Numbers that could be either are dates if the feed's times have been, and otherwise stay numbers.
    /// </summary>
    private TimeColumn AsBefore(TimeColumn form)
    {
        if (
            form.Unit is null
            || options.TimeFormat is not null
            || _isStamped is not { } isStamped
            || form.IsStamped == isStamped
        )
        {
            return form;
        }

        return form with
        {
            Kind = isStamped ? TimeKind.Unix : TimeKind.Number,
        };
    }

    /// <summary>A reading follows the clock through midnight and the autumn's repeated hour, so it is kept.</summary>
    private TimeReading ReadingOf(TimeColumn form, char mark)
    {
        var key = (form.Kind, form.Unit, form.IsNumeric ? (form.Columns[0], mark) : default);
        if (!_readings.TryGetValue(key, out TimeReading? reading))
        {
            reading = new(form, options.Dates ?? DateOrder.Ymd, mark, options.Zone);
            _readings[key] = reading;
            if (_resumed is var (time, step) && (form.IsStamped || _countsOn))
            {
                reading.Resume(time, step);
            }
        }

        return reading;
    }
}
