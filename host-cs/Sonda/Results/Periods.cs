namespace Sonda;

/// <summary>
/// The periods in which something held, in order and in bounded memory. When they grow many, those too close together
/// to tell apart on a chart are joined; none is lost.
/// </summary>
/// <param name="resolution">Gaps shorter than the span divided by this may be closed.</param>
internal sealed class Periods(int resolution = Periods.StripResolution)
{
    /// <summary>About four pixels of a report.</summary>
    private const int StripResolution = 200;

    /// <summary>Joining leaves at most as many periods as the resolution. A quarter more keeps it rare.</summary>
    private readonly int _capacity = resolution + (resolution / 4);
    private readonly List<(double From, double To)> _periods = [];

    /// <summary>Whether it held when last observed.</summary>
    public bool IsOpen { get; private set; }

    public IReadOnlyList<(double From, double To)> All => _periods;

    /// <summary>A period runs from the first time at which it holds to the first at which it does not.</summary>
    public void Observe(double time, bool holds)
    {
        if (IsOpen)
        {
            _periods[^1] = (_periods[^1].From, time);
        }
        else if (holds)
        {
            Add(time, time);
        }

        IsOpen = holds;
    }

    /// <summary>Adds a period found in hindsight. It absorbs those that it reaches back into.</summary>
    public void Add(double from, double to)
    {
        while (_periods.Count > 0 && _periods[^1].To >= from)
        {
            from = Math.Min(from, _periods[^1].From);
            to = Math.Max(to, _periods[^1].To);
            _periods.RemoveAt(_periods.Count - 1);
        }

        if (_periods.Count == _capacity)
        {
            JoinNeighbours();
        }

        _periods.Add((from, to));
    }

    private void JoinNeighbours()
    {
        double widestGap = (_periods[^1].To - _periods[0].From) / resolution;
        int last = 0;
        for (int next = 1; next < _periods.Count; next++)
        {
            if (_periods[next].From - _periods[last].To <= widestGap)
            {
                _periods[last] = (_periods[last].From, _periods[next].To);
            }
            else
            {
                last++;
                _periods[last] = _periods[next];
            }
        }

        _periods.RemoveRange(last + 1, _periods.Count - last - 1);
    }
}
