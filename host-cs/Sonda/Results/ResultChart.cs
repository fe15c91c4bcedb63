namespace Sonda;

/// <summary>One chart of a result, for a notebook, a page or a file.</summary>
public sealed class ResultChart
{
    /// <summary>In pixels. With less, the labels would leave no room for the chart.</summary>
    private const int LeastWidth = 300,
        LeastHeight = 160;

    private readonly Chart _chart;
    private readonly JobResult _result;

    internal ResultChart(Chart chart, JobResult result)
    {
        _chart = chart;
        _result = result;
    }

    /// <summary>The heading under which the report has it.</summary>
    public string Section => _chart.Section;

    /// <summary>What it shows; in a run, the name of a quantity or an instrument.</summary>
    public string Title => _chart.Title;

    /// <summary>How to read it.</summary>
    public string Explanation => _chart.Explanation;

    /// <summary>The chart as a picture that stands alone. The sizes are in pixels.</summary>
    public string ToSvg(int width = 800, int height = 280)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(width, LeastWidth);
        ArgumentOutOfRangeException.ThrowIfLessThan(height, LeastHeight);
        return new ChartPicture(_chart, _result, width, height).Draw();
    }
}
