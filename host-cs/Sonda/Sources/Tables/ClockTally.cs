namespace Sonda;

/// <summary>How the clock runs under one reading of the time column, in bounded memory.</summary>
internal sealed class ClockTally(TimeReading reading)
{
    /// <summary>Steps by size, in bins 4% wide: the top bits of the double.</summary>
    private readonly Dictionary<long, Bin> _bins = [];
    private Bin _lastBin = new(-1);
    private double _last = double.NaN;
    private double _squares;
    private double _total;
    private long _steps;
    private long _rising;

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

    /// <summary>The first line at which the clock is put back an hour, on a night when daylight saving may end.</summary>
    public long? RepeatsHour { get; private set; }

    public (double Length, double Start) LongestStep { get; private set; }

    /// <summary>The same for readings that give the same times.</summary>
    public int Signature { get; private set; }

    /// <summary>Steps against the way that most go.</summary>
    public long Reversals => Math.Min(_rising, _steps - _rising);

    /// <summary>1 for equal steps, and up to their number if one outweighs the rest.</summary>
    public double Unevenness => _steps == 0 ? 1 : _steps * _squares / (_total * _total);

    /// <summary>The usual step: the mean of those near the median. NaN if there are none.</summary>
    public double Interval()
    {
        long seen = 0;
        Bin? median = _bins.Values.OrderBy(bin => bin.Key).FirstOrDefault(bin => 2 * (seen += bin.Count) >= _steps);
        Bin[] near = [.. _bins.Values.Where(bin => Math.Abs(bin.Key - median?.Key ?? 0) <= 1)];
        return near.Sum(bin => bin.Sum) / near.Sum(bin => bin.Count);
    }

    /// <summary>Steps over two and a half times the usual one.</summary>
    public long Gaps()
    {
        double limit = 2.5 * Interval();
        return _bins.Values.Where(bin => bin.Sum / bin.Count > limit).Sum(bin => bin.Count);
    }

    public void Add(CellRows row, TimeColumn column, in StampText stamp, int series, bool differsFromLast)
    {
        double time = reading.Read(row, stamp, series);
        if (double.IsNaN(time))
        {
            Failure = (row.Line, column.TextOf(row));
            return;
        }

        (First, Last) = (Math.Min(First, time), Math.Max(Last, time));
        GoesBack ??= time < _last ? row.Line : null;
        GoesForward ??= time > _last ? row.Line : null;
        _last = time;
        Signature = (31 * Signature) + time.GetHashCode();
        double step = time - reading.Previous;
        if (step * reading.PreviousStep <= 0 && reading.PreviousStep != 0)
        {
            Turns ??= step != 0 ? row.Line : null;
            RepeatsHour ??=
                column.IsStamped && !stamp.HasOffset && differsFromLast && IsClockChange(time, step) ? row.Line : null;
        }

        if (Math.Abs(step) > 0)
        {
            AddStep(Math.Abs(step), Math.Min(time, reading.Previous));
            _rising += step > 0 ? 1 : 0;
        }
    }

    private bool IsClockChange(double time, double step)
    {
        DateTime night = Clock.StampAt(time + Clock.Hour);
        double usual = Math.Abs(reading.PreviousStep);
        return night is { DayOfWeek: DayOfWeek.Sunday, Hour: <= 4, Month: 3 or 4 or 9 or 10 or 11 }
            && Math.Abs(step) <= Clock.Hour
            && Math.Abs(Math.Abs(step) + usual - Clock.Hour) <= Math.Max(Clock.Hour / 4, step == 0 ? 0 : usual / 2);
    }

    private void AddStep(double length, double start)
    {
        _steps++;
        _total += length;
        _squares += length * length;
        LongestStep = length > LongestStep.Length ? (length, start) : LongestStep;
        long key = BitConverter.DoubleToInt64Bits(length) >> 48;
        if (_lastBin.Key != key)
        {
            _lastBin = _bins.TryGetValue(key, out Bin? known) ? known : _bins[key] = new Bin(key);
        }

        _lastBin.Count++;
        _lastBin.Sum += length;
    }

    private sealed class Bin(long key)
    {
        public long Key => key;

        public long Count { get; set; }

        public double Sum { get; set; }
    }
}
