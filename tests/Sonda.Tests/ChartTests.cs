using System.Globalization;
using System.Text.RegularExpressions;
using System.Xml.Linq;
using Sonda.Reports;

namespace Sonda.Tests;

/// <summary>A result's charts as pictures, and what explains them.</summary>
public class ChartTests : Workspace
{
    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    private static XElement Picture(Chart chart, Clock? clock = null)
    {
        var result = new JobResult("run", null) { Plots = [chart], Clock = clock ?? Clock.Numeric };
        return XElement.Parse(result.Charts[0].ToSvg());
    }

    private static Chart Line(params (double, double)[] points) =>
        new("Estimates", "x", "", [Trace.Of("estimate", TraceStyle.Line, points)]);

    private static string[] Labels(XElement picture) =>
        [.. picture.Descendants(Svg + "text").Select(text => text.Value)];

    private static double Attribute(XElement element, string name) => Number(element.Attribute(name)!.Value);

    private RunResult RunOf(string job, string data) =>
        Job.Load(Write("job.toml", job)).Run(new RunOptions { Data = [Write("data.csv", data)] }, null, default);

    [Fact]
    public void A_point_is_drawn_where_the_axes_say_in_any_culture()
    {
        CultureInfo.CurrentCulture = new CultureInfo("") { NumberFormat = { NumberDecimalSeparator = "," } };
        XElement picture = Picture(Line((0, 1), (40, 2.5), (100, 3)));
        XElement plot = picture.Element(Svg + "svg")!;
        Match second = Regex.Match(plot.Element(Svg + "path")!.Attribute("d")!.Value, @"L([\d.]+) ([\d.]+)");
        XElement Tick(string label) => picture.Elements(Svg + "text").Single(text => text.Value == label);

        Assert.Equal(Attribute(Tick("40"), "x"), Attribute(plot, "x") + Number(second.Groups[1].Value), 0.2);

        // A label's baseline is a third of its height below its tick.
        Assert.Equal(Attribute(Tick("2.5"), "y") - 4, Attribute(plot, "y") + Number(second.Groups[2].Value), 0.2);
    }

    [Fact]
    public void Stamps_are_labelled_on_the_wall_clock_of_the_plant()
    {
        var zone = TimeZoneInfo.CreateCustomTimeZone("+2", TimeSpan.FromHours(2), "", "");
        var clock = new Clock(true, Clock.Microseconds(new DateTime(2026, 3, 1, 6, 0, 0)), Clock.Hour, zone);
        string[] labels = Labels(Picture(Line((0, 1), (4, 2)), clock));
        Assert.Equal(
            ["03-01 08:00", "03-01 09:00", "03-01 10:00", "03-01 11:00", "03-01 12:00"],
            labels.Where(label => label.Contains(':'))
        );
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(5, 5)]
    [InlineData(1e-320, 2e-320)]
    [InlineData(-1e308, 1e308)]
    [InlineData(1, double.PositiveInfinity)]
    [InlineData(double.NaN, double.NaN)]
    public void Any_values_give_a_picture_with_finite_places(double first, double second)
    {
        Assert.DoesNotMatch("NaN|Infinity", Picture(Line((0, first), (1, second))).ToString());
        var clock = new Clock(true, Clock.Microseconds(new DateTime(2026, 3, 1)), Clock.Second, null);
        Assert.DoesNotMatch("NaN|Infinity", Picture(Line((0, first)), clock).ToString());
    }

    [Fact]
    public void A_name_stays_text()
    {
        const string Name = "<script>a & b</script>";
        XElement picture = Picture(new("", Name + "\u0001", "", [Trace.Of(Name, TraceStyle.Dots, [(0, 0)])]));
        Assert.Contains(Name, Labels(picture));
        Assert.DoesNotContain(picture.Descendants(), element => element.Name.LocalName == "script");
    }

    [Fact]
    public void A_failed_sensor_is_shaded_from_its_onset()
    {
        IEnumerable<string> rows = TankRows(101)
            .Split('\n', StringSplitOptions.RemoveEmptyEntries)
            .Select((row, line) => line > 50 ? row[..row.LastIndexOf(',')] + ",-500" : row);
        RunResult run = RunOf(Tank, string.Join('\n', rows));
        XElement plot = XElement.Parse(run.Charts.First(chart => chart.Title == "gauge").ToSvg()).Element(Svg + "svg")!;
        XElement shade = Assert.Single(plot.Elements(Svg + "rect"));
        Assert.Equal(0.5 * Attribute(plot, "width"), Attribute(shade, "x"), 0.2);
        Assert.Equal(0.5 * Attribute(plot, "width"), Attribute(shade, "width"), 0.2);
    }

    [Fact]
    public void A_learnt_job_shows_its_output_first_and_not_its_noise()
    {
        string data = TankRows(100);
        var options = new LearnOptions
        {
            Data = [Write("rows.csv", data)],
            Outputs = ["gauge"],
            Directory = In(""),
        };
        RunResult run = RunOf(Learning.Learn(options, null, default).JobText, data);
        IEnumerable<ResultChart> estimates = run.Charts.Where(chart => chart.Section == "Estimates");
        Assert.Equal(["gauge", "gauge_bias"], estimates.Select(chart => chart.Title));
    }

    [Fact]
    public void Each_chart_of_each_command_is_drawn_and_is_explained_in_its_report()
    {
        string[] data = [Write("rows.csv", TankRows(300))];
        Job job = Job.Load(Write("tank.toml", Tank));
        var inputs = new Dictionary<string, double> { ["inflow"] = 1 };
        var identify = new IdentifyOptions
        {
            Data = data,
            Output = "gauge",
            Inputs = ["inflow"],
        };
        JobResult[] results =
        [
            job.Run(new RunOptions { Data = data }, null, default),
            job.Compare(new CompareOptions { Data = data, Methods = ["kf"] }, null, default),
            job.Steady(new SteadyOptions { Inputs = inputs }, null, default),
            job.Steady(new SteadyOptions { Inputs = inputs, Sweep = ("inflow", 1, 2) }, null, default),
            Identification.Identify(identify with { Forgetting = 0.99 }, null, default),
            Identification.Identify(identify with { Structure = ModelStructure.Process }, null, default),
            Learning.Learn(new LearnOptions { Data = data, Outputs = ["gauge"] }, null, default),
        ];
        foreach (JobResult result in results)
        {
            Report.Write(result, In("report.html"));
            string page = System.Net.WebUtility.HtmlDecode(File.ReadAllText(In("report.html")).Split("</main>")[0]);
            Assert.NotEmpty(result.Charts);
            foreach (ResultChart chart in result.Charts)
            {
                Assert.NotEmpty(chart.Explanation);
                Assert.Contains(chart.Explanation, page, StringComparison.Ordinal);
                Assert.NotEmpty(XElement.Parse(chart.ToSvg()).Element(Svg + "svg")!.Elements(Svg + "path"));
            }
        }
    }
}
