namespace Sonda;

/// <summary>How the clock runs under one reading of the time column, in bounded memory.</summary>
internal sealed class ClockTally(TimeReading reading)
{
    /// <summary>Clocks are put back in the small hours; the latest zones do it at four.</summary>
    private const int LatestHourOfChange = 4;

    /// <summary>How far from an hour a clock change may seem, since rows need not come evenly.</summary>
    private const double ChangeTolerance = Clock.Hour / 4;

    /// <summary>The usual odd multiplier of a polynomial hash.</summary>
    private const int HashMultiplier = 31;

    private StepHistogram _steps = new();
    private double _timeOfLastRow = double.NaN;
    private long _risingSteps;

    public TimeReading Reading => reading;

    /// <summary>The first line that this reading cannot make sense of, and its text.</summary>
    public (long Line, string Text)? Failure { get; private set; }

    public double First { get; private set; } = double.PositiveInfinity;

    public double Last { get; private set; } = double.NegativeInfinity;

    /// <summary>The first lines at which time goes back, and forward, from one row of the file to the next.</summary>
    public long? GoesBack { get; private set; }

    public long? GoesForward { get; private set; }

    /// <summary>The first line at which a series turns round.</summary>
    public long? Turns { get; private set; }

    /// <summary>The first line at which the clock goes back an hour, on a night when daylight saving may end.</summary>
    public long? RepeatsHour { get; private set; }

    public (double Length, double Start) LongestStep { get; private set; }

    /// <summary>The same for readings that give the same times.</summary>
    public int Signature { get; private set; }

    /// <summary>Steps against the way that most go.</summary>
    public long Reversals => Math.Min(_risingSteps, _steps.Count - _risingSteps);

    /// <inheritdoc cref="StepHistogram.Unevenness"/>
    public double Unevenness => _steps.Unevenness;

    /// <summary>The usual step; NaN if there are none.</summary>
    public double Interval() => _steps.Usual();

    /// <inheritdoc cref="StepHistogram.Gaps"/>
    public long Gaps() => _steps.Gaps();

    public void Add(CellRows row, TimeColumn column, in StampText stamp, int series, bool differsFromLast)
    {
        double time = reading.Read(row, stamp, series);
        if (double.IsNaN(time))
        {
            Failure = (row.Line, column.TextOf(row));
            return;
        }

        AddTime(time, row.Line);
        double step = time - reading.Previous;
        bool stopsOrTurns = reading.PreviousStep != 0 && step * reading.PreviousStep <= 0;
        if (stopsOrTurns)
        {
            if (step != 0)
            {
                Turns ??= row.Line;
            }

            bool isLocal = column.IsStamped && !stamp.HasOffset;
            if (RepeatsHour is null && isLocal && differsFromLast && IsClockChange(time, step))
            {
                RepeatsHour = row.Line;
            }
        }

        // The first step of a series is NaN.
        if (Math.Abs(step) > 0)
        {
            AddStep(step, start: Math.Min(time, reading.Previous));
        }
    }

    /// <summary>Counts the steps again, as they are once each series has been sorted.</summary>
    public void Recount(List<(int Series, double Time)> times)
    {
        _steps = new();
        _risingSteps = 0;
        LongestStep = default;
        times.Sort();
        for (int k = 1; k < times.Count; k++)
        {
            if (times[k].Series == times[k - 1].Series && times[k].Time > times[k - 1].Time)
            {
                AddStep(times[k].Time - times[k - 1].Time, start: times[k - 1].Time);
            }
        }
    }

    /// <summary>Daylight saving ends on a Sunday: in autumn, which south of the equator is March or April.</summary>
    private static bool IsNightOfChange(DateTime night) =>
        night is { DayOfWeek: DayOfWeek.Sunday, Hour: <= LatestHourOfChange, Month: 3 or 4 or 9 or 10 or 11 };

    private void AddTime(double time, long line)
    {
        First = Math.Min(First, time);
        Last = Math.Max(Last, time);
        if (time < _timeOfLastRow)
        {
            GoesBack ??= line;
        }
        else if (time > _timeOfLastRow)
        {
            GoesForward ??= line;
        }

        _timeOfLastRow = time;
        Signature = (HashMultiplier * Signature) + time.GetHashCode();
    }

    /// <summary>Across a change, the clock goes back by an hour less its usual step.</summary>
    private bool IsClockChange(double time, double step)
    {
        double back = Math.Abs(step);
        double usual = Math.Abs(reading.PreviousStep);
        double tolerance = step == 0 ? ChangeTolerance : Math.Max(ChangeTolerance, usual / 2);
        return IsNightOfChange(Clock.StampAt(time + Clock.Hour))
            && back <= Clock.Hour
            && Math.Abs(back + usual - Clock.Hour) <= tolerance;
    }

    private void AddStep(double step, double start)
    {
        double length = Math.Abs(step);
        _steps.Add(length);
        if (step > 0)
        {
            _risingSteps++;
        }

        if (length > LongestStep.Length)
        {
            LongestStep = (length, start);
        }
    }
}
