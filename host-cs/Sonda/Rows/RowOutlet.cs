namespace Sonda;

/// <summary>Gives out a window's rows in order, or the grid points that they fill, and their revisions.</summary>
internal sealed class RowOutlet(RowWindow window, Grid? grid, int width)
{
    private readonly DataRow _row = new(width);

    /// <summary>The first position in the window that has not been given out.</summary>
    public int Next { get; set; } = 1;

    /// <summary>The time of the latest row that has been given out.</summary>
    public double GivenTime { get; private set; } = double.NegativeInfinity;

    /// <summary>A gap with more grid points than this gets none.</summary>
    public double MostEmptyPoints { get; init; } = double.PositiveInfinity;

    /// <summary>The same as a grid point, or as a time if there is no grid.</summary>
    private double GivenPoint { get; set; } = double.NegativeInfinity;

    public void StartAt(double givenTime)
    {
        GivenTime = givenTime;
        GivenPoint = grid is null || !double.IsFinite(givenTime) ? givenTime : grid.PointOf(givenTime);
    }

    /// <summary>Whether a row that has just been added lies among those that have been given out.</summary>
    public bool IsPast(WindowRow row, bool isKeptApart) => row.Point <= GivenPoint && !(isKeptApart && grid is null);

    /// <summary>The time of the next new row; NaN if it is not ready.</summary>
    /// <param name="isLastClosed">
    /// Whether the window's last row, and its interval, are to wait for nothing more.
    /// </param>
    public double NextTime(bool isLastClosed)
    {
        if (Next == window.Count)
        {
            return double.NaN;
        }

        if (grid is null)
        {
            return Next < window.Count - 1 || isLastClosed ? window[Next].Time : double.NaN;
        }

        double point = NextPoint(grid);
        return point < window.Last.Point || isLastClosed ? grid.TimeOf(point) : double.NaN;
    }

    /// <summary>The position after the last row that the next new row needs.</summary>
    public int EndOfNext()
    {
        if (grid is null)
        {
            return Next + 1;
        }

        double point = NextPoint(grid);
        int end = Next;
        while (end < window.Count && window[end].Point <= point)
        {
            end++;
        }

        return end;
    }

    /// <summary>Gives out the next new row. The rows that it needs must have been derived.</summary>
    public DataRow Advance()
    {
        int end = EndOfNext();
        GivenPoint = grid is null ? window[Next].Time : NextPoint(grid);
        Fill(_row, window[end - 1], GivenPoint);
        _row.Place = window[Next].Place;
        GivenTime = _row.Time;
        Next = end;
        return _row;
    }

    /// <summary>The rows given out that follow from this position, after some of its signals have changed.</summary>
    public IEnumerable<DataRow> Revisions(int position, bool[] isChanged)
    {
        WindowRow source = window[position];
        double end =
            grid is null || position + 1 == window.Count ? double.PositiveInfinity : window[position + 1].Point;
        double filled = grid is null ? 0 : Math.Ceiling(grid.Fill / grid.Interval);
        double last = Math.Min(source.Point + filled, Math.Min(end - 1, GivenPoint));
        for (double count = 0; source.Point + count <= last && count <= filled; count++)
        {
            var revision = new DataRow(width) { Revised = [.. isChanged], Place = source.Place };
            Fill(revision, source, source.Point + count);
            yield return revision;
        }
    }

    private double NextPoint(Grid resampling)
    {
        double first = window[Next].Point;
        bool isAfterFill =
            resampling.TimeOf(first) - GivenTime > MostEmptyPoints * resampling.Interval
            && GivenTime - window[Next - 1].Time >= resampling.Fill;
        return double.IsFinite(GivenPoint) && !isAfterFill ? GivenPoint + 1 : first;
    }

    private void Fill(DataRow row, WindowRow source, double point)
    {
        row.Time = grid?.TimeOf(point) ?? source.Time;
        for (int signal = 0; signal < width; signal++)
        {
            row.Values[signal] = grid is null
                ? source.Cleaned[signal].Value
                : grid.ValueAt(row.Time, source.Resampled[signal], source.Point == point);
        }
    }
}
