using System.Globalization;
using System.Net;
using System.Text;

namespace Sonda;

/// <summary>Draws a chart as SVG, in the report's colours. It uses no ids, so that many can share a page.</summary>
internal sealed class ChartPicture
{
    // In pixels: the margins that hold the labels, and the room that each label needs.
    private const int Left = 72,
        Right = 40,
        Top = 46,
        Bottom = 40;
    private const int XTickSpacing = 90,
        YTickSpacing = 32,
        LetterWidth = 7,
        SwatchWidth = 18;

    /// <summary>
    /// A first guess's band would flatten the rest, so one in so many of a band's points may be cut off.
    /// </summary>
    private const int WidestOfBand = 50;

    /// <summary>The room above and below the values, as a share of their range.</summary>
    private const double Headroom = 0.08;

    /// <summary>Up to so many dots are drawn large.</summary>
    private const int FewDots = 60;

    private const string Ink = "#1d2630",
        Grey = "#8793a0",
        GridColour = "#dde3e9",
        BandColour = "#c6d8ec",
        Red = "#c62828",
        FaultColour = "#f8dcdc",
        SkippedColour = "#e6e9ed";

    private static readonly string[] Palette = ["#1f63b0", "#d9730d", "#2e8b57", "#8e44ad", Red, "#00838f", "#7a5c3e"];

    private readonly StringBuilder _svg = new();
    private readonly List<(string Name, string Colour)> _legend = [];
    private readonly Chart _chart;
    private readonly JobResult _result;
    private readonly Clock _clock;
    private readonly (Trace Trace, (double X, double Y)[] Points)[] _series;
    private readonly ChartAxis _x;
    private readonly ChartAxis _y;

    /// <summary>Of the plot, without its margins.</summary>
    private readonly int _width,
        _height;

    public ChartPicture(Chart chart, JobResult result, int width, int height)
    {
        (_chart, _result) = (chart, result);
        (_width, _height) = (width - Left - Right, height - Top - Bottom);
        _clock = chart.XLabel is null ? result.Clock : Clock.Numeric;
        _series = [.. chart.Traces.Select(trace => (trace, PointsOf(trace)))];
        _x = new(_series.SelectMany(series => series.Points).Select(point => point.X), _width, margin: 0);
        IEnumerable<double> limits = chart.Limits.Select(limit => limit.Value);
        _y = new(_series.SelectMany(series => InView(series.Trace, series.Points)).Concat(limits), _height, Headroom);
    }

    public string Draw()
    {
        (int width, int height) = (Left + _width + Right, Top + _height + Bottom);
        Add($"""<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" """);
        Add($"""font-family="sans-serif" font-size="12" fill="{Ink}"><title>{Escaped(_chart.Caption)}</title>""");
        Add($"""<rect width="{width}" height="{height}" fill="white"/>""");
        Add($"""<text x="{Left}" y="16" font-size="14" font-weight="bold">{Escaped(_chart.Caption)}</text>""");

        // An inner picture cuts off what lies outside it.
        Add($"""<svg x="{Left}" y="{Top}" width="{_width}" height="{_height}">""");
        if (_chart.XLabel is null)
        {
            DrawPeriods("skipped", _result.Skipped, SkippedColour);
            DrawPeriods("failed", _result.FaultsOn(_chart), FaultColour);
        }

        DrawSeries();
        DrawLimitsAndMarks();
        Add($"</svg>");
        DrawAxes();
        DrawLegend();
        return _svg.Append("</svg>").ToString();
    }

    private static string Escaped(string text) => WebUtility.HtmlEncode(Wording.Plain(text));

    private static double[] InView(Trace trace, (double X, double Y)[] points)
    {
        double[] rising = [.. points.Select(point => point.Y).Where(double.IsFinite).Order()];
        int cut = trace.Style is TraceStyle.Lower or TraceStyle.Upper ? rising.Length / WidestOfBand : 0;
        return rising[cut..^cut];
    }

    private (double X, double Y)[] PointsOf(Trace trace) =>
        [.. trace.Points().Select(point => (_clock.ToWall(point.X), point.Y))];

    private void Add(FormattableString markup) => _svg.Append(markup.ToString(CultureInfo.InvariantCulture));

    private void AddLabel(double x, double y, string anchor, string text) =>
        Add($"""<text x="{x:0.#}" y="{y:0.#}" text-anchor="{anchor}">{Escaped(text)}</text>""");

    private double RowOf(double value) => _height - _y.PixelOf(value);

    /// <summary>A path's data. A point that is not a number breaks the line; each start is a dot.</summary>
    private string PathThrough(IEnumerable<(double X, double Y)> points, bool joins)
    {
        var path = new StringBuilder();
        bool goesOn = false;
        foreach ((double x, double y) in points)
        {
            if (!double.IsNaN(y))
            {
                (char verb, string dot) = goesOn ? ('L', "") : ('M', "h0");
                path.Append(CultureInfo.InvariantCulture, $"{verb}{_x.PixelOf(x):0.#} {RowOf(y):0.#}{dot}");
            }

            goesOn = joins && !double.IsNaN(y);
        }

        return path.ToString();
    }

    private void DrawPeriods(string name, IEnumerable<(double From, double To)> periods, string colour)
    {
        foreach ((double from, double to) in periods)
        {
            double left = _x.PixelOf(_clock.ToWall(from));
            double width = Math.Max(1, _x.PixelOf(_clock.ToWall(to)) - left);
            if (left <= _width && left + width >= 0)
            {
                Add($"""<rect x="{left:0.#}" width="{width:0.#}" height="{_height}" fill="{colour}"/>""");
                _legend.Add((name, colour));
            }
        }
    }

    private void DrawSeries()
    {
        bool hasLine = _chart.Traces.Exists(trace => trace.Style == TraceStyle.Line);
        int coloursUsed = 0;
        foreach ((int index, (Trace trace, (double X, double Y)[] points)) in _series.Index())
        {
            if (trace.Style == TraceStyle.Upper)
            {
                DrawBand(trace.Name, _series[index - 1].Points, points);
            }
            else if (trace.Style != TraceStyle.Lower)
            {
                string colour = trace.Style switch
                {
                    TraceStyle.Dashed => Ink,
                    TraceStyle.Dots when hasLine => Grey,
                    _ => Palette[coloursUsed++ % Palette.Length],
                };
                DrawTrace(trace, points, colour);
            }
        }
    }

    private void DrawBand(string name, (double X, double Y)[] lower, (double X, double Y)[] upper)
    {
        string outline = PathThrough(lower.Concat(upper.Reverse()).Where(point => !double.IsNaN(point.Y)), joins: true);
        Add($"""<path d="{outline}" fill="{BandColour}" fill-opacity="0.7"/>""");
        _legend.Add((name, BandColour));
    }

    private void DrawTrace(Trace trace, (double X, double Y)[] points, string colour)
    {
        (double thickness, string dashes) = trace.Style switch
        {
            TraceStyle.Dots => (points.Length < FewDots ? 7 : 3, "none"),
            TraceStyle.Dashed => (1.5, "6 4"),
            _ => (1.5, "none"),
        };
        Add(
            $"""<path d="{PathThrough(points, joins: trace.Style != TraceStyle.Dots)}" fill="none" stroke="{colour}" """
        );
        Add($"""stroke-width="{thickness}" stroke-dasharray="{dashes}" stroke-linecap="round"/>""");
        _legend.Add((trace.Name, colour));
    }

    private void DrawLimitsAndMarks()
    {
        foreach ((string label, double value) in _chart.Limits)
        {
            Add($"""<path d="M0 {RowOf(value):0.#}h{_width}" stroke="{Red}" stroke-dasharray="2 3"/>""");
            AddLabel(_width - 4, RowOf(value) - 3, "end", label);
        }

        foreach ((string label, double x, double y) in _chart.Marks)
        {
            double column = _x.PixelOf(_clock.ToWall(x));
            Add($"""<circle cx="{column:0.#}" cy="{RowOf(y):0.#}" r="4" fill="{Red}"/>""");
            AddLabel(column + 6, RowOf(y) - 4, "start", label);
        }
    }

    private void DrawAxes()
    {
        int foot = Top + _height;
        Add($"""<rect x="{Left}" y="{Top}" width="{_width}" height="{_height}" fill="none" stroke="{GridColour}"/>""");
        foreach ((double pixel, string label) in _y.NumberTicks(YTickSpacing))
        {
            Add($"""<path d="M{Left} {foot - pixel:0.#}h-4" stroke="{Grey}"/>""");
            AddLabel(Left - 6, foot - pixel + 4, "end", label);
        }

        foreach (
            (double pixel, string label) in _clock.IsStamped ? _x.DateTicks(XTickSpacing) : _x.NumberTicks(XTickSpacing)
        )
        {
            Add($"""<path d="M{Left + pixel:0.#} {foot}v4" stroke="{Grey}"/>""");
            AddLabel(Left + pixel, foot + 17, "middle", label);
        }

        AddLabel(Left + (_width / 2.0), foot + 34, "middle", _chart.XLabel ?? (_clock.IsStamped ? "" : "time"));
    }

    private void DrawLegend()
    {
        int left = Left;
        foreach ((string name, string colour) in _legend.Distinct())
        {
            Add($"""<rect x="{left}" y="29" width="{SwatchWidth - 4}" height="8" fill="{colour}"/>""");
            AddLabel(left + SwatchWidth, 37, "start", name);
            left += SwatchWidth + (LetterWidth * (name.Length + 2));
        }
    }
}
