namespace Sonda;

/// <summary>Evenly spaced times from 0, as rows without values.</summary>
internal sealed class TimeGrid : RowSource
{
    /// <summary>More than this is a slip in the step, and would fill a disk.</summary>
    private const int MostMillionRows = 100;

    /// <summary>Steps are multiplied as decimals, so that 3 times 0.1 is 0.3. These are within their range.</summary>
    private const double ShortestStep = 1e-12;
    private const double LongestStep = 1e15;

    /// <summary>In steps. It keeps the last time from being lost to rounding.</summary>
    private const double Slack = 1e-9;

    private readonly decimal _step;
    private readonly int _count;
    private int _given;

    /// <param name="until">The last time, as the user typed it.</param>
    /// <param name="step">From one time to the next.</param>
    public TimeGrid(string until, double step)
    {
        bool hasEnd = NumberText.TryParse(until, '.', out double last) && last >= 0;
        bool hasStep = step is > ShortestStep and < LongestStep;
        if (!(hasEnd && hasStep && last / step <= MostMillionRows * 1e6))
        {
            throw new InputException(
                "--until must be a number from 0, "
                    + $"and --every a positive one that makes at most {MostMillionRows} million rows."
            );
        }

        _step = (decimal)step;
        _count = (int)Math.Floor((last / step) + Slack) + 1;
    }

    public override Clock Clock => Clock.Numeric;

    public override ModelRow Current { get; } = new(inputCount: 0, sensorCount: 0);

    public override double Done => (double)_given / _count;

    public override bool HasRevisions => false;

    public override bool Read()
    {
        if (_given == _count)
        {
            return false;
        }

        Current.Time = (double)(_given * _step);
        _given++;
        return true;
    }
}
