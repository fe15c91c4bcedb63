using System.Diagnostics;
using System.Net;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Sonda.Reports;
using static Sonda.Tests.HealthTests;

namespace Sonda.Tests;

public class ReportTests : Workspace
{
    /// <summary>A name that would be markup in a page, in a script and in a chart's label.</summary>
    private const string Markup = "</script><img src=x><b>%{x}&amp;";

    private static readonly string Marked =
        Tank.Replace("unit = \"m\"", $"unit = '{Markup}'", StringComparison.Ordinal)
            .Replace("gauge = {", $"'{Markup}' = {{ column = \"gauge\",", StringComparison.Ordinal)
        + $"[alarms]\n'{Markup}' = {{ watch = \"level\", above = 3 }}\n";

    private static JsonNode ChartsIn(string page) =>
        JsonNode.Parse(Regex.Match(page, "id=\"charts\">(.*?)</script>").Groups[1].Value)!;

    [Needs("chromium")]
    public void Each_kind_of_report_draws_offline_without_errors_and_keeps_names_as_text()
    {
        (string job, string data) = (Write("job.toml", Marked), Write("data.csv", TankRows(200)));
        string[][] commands =
        [
            ["run", job, data],
            ["run", Shipped("examples/exchanger/job.toml"), "--until", "2026-03-31"],
            ["compare", job, data, "--methods", "ekf,mhe:2"],
            ["tune", job, data, "--free", "constants.k"],
            ["steady", job, "--input", "inflow=1"],
            ["steady", job, "--sweep", "inflow=0:2"],
            [
                "identify",
                Write("named.csv", TankRows(200).Replace("gauge", Markup, StringComparison.Ordinal)),
                "--output",
                Markup,
                "--inputs",
                "inflow",
            ],
            ["learn", In("named.csv"), "--output", Markup],
        ];
        foreach (string[] command in commands)
        {
            Sonda([.. command, "--out", Out]);
            (string page, string console, string[] requests) = Open(In("out/report.html"));
            int charts = ChartsIn(page)["charts"]!.AsArray().Count;
            string body = Regex.Replace(page, "(?s)<script.*?</script>", "");
            Assert.True(
                charts > 0 && body.Contains($"data-drawn=\"{charts}\"", StringComparison.Ordinal),
                $"{command[0]} did not draw its charts."
            );
            Assert.DoesNotContain("CONSOLE", console, StringComparison.Ordinal);
            Assert.Empty(requests);
            Assert.DoesNotMatch("<img|<b>", Regex.Replace(body, "=\"[^\"]*\"", ""));
            if (command[1] == job && command[0] == "run")
            {
                Assert.Contains(
                    Markup,
                    Regex
                        .Matches(body, "<text[^>]*>([^<]*)</text>")
                        .Select(label => WebUtility.HtmlDecode(label.Groups[1].Value))
                );
            }
        }
    }

    [Fact]
    public void The_verdict_comes_before_the_charts_and_names_are_escaped()
    {
        Sonda("run", Write("job.toml", Marked), Write("data.csv", TankRows(40)), "--out", Out);
        string page = File.ReadAllText(In("out/report.html"));
        Assert.Matches("(?s): active</strong>.*The filter can be trusted.*<figure>", page[..20_000]);
        Assert.DoesNotContain("<img src=x>", page, StringComparison.Ordinal);

        // A report of other results must not stay beside new ones.
        Sonda(Run(Tank, TankRows(5)));
        Assert.False(File.Exists(In("out/report.html")));
    }

    [Fact]
    public void A_million_rows_make_a_small_report_that_shows_every_spike()
    {
        int[] spikes = [.. Enumerable.Range(1, 40).Select(i => 24_007 * i)];
        string Gauge(int k) =>
            Array.IndexOf(spikes, k) switch
            {
                < 0 => $"2.0{k * 7919L % 997:000}",
                var spike when spike % 2 == 0 => $"{50 + spike}",
                var spike => $"{-50 - spike}",
            };
        string[] rows = [.. Enumerable.Range(0, 1_000_000).Select(k => $"{k},1,{Gauge(k)}")];
        Sonda(
            "run",
            Write("job.toml", Tank),
            Write("data.csv", "t,inflow,gauge\n" + string.Join('\n', rows)),
            "--out",
            Out
        );
        Assert.InRange(new FileInfo(In("out/report.html")).Length, 0, 10_000_000);
        JsonNode readings = ChartsIn(File.ReadAllText(In("out/report.html")))["charts"]!
            .AsArray()
            .SelectMany(chart => chart!["traces"]!.AsArray())
            .Single(trace => (string?)trace!["name"] == "reading")!;
        Assert.Equal(
            spikes,
            readings["x"]!
                .AsArray()
                .Zip(readings["y"]!.AsArray())
                .Where(point => Math.Abs((double)point.Second!) >= 50)
                .Select(point => (int)point.First!)
        );
    }

    [Fact]
    public void A_run_opens_with_its_health_and_an_instrument_that_is_set_aside_has_a_card()
    {
        PlantEvent[] events =
        [
            Fault(24, "inflow", FaultKind.WrongInput, since: 20),
            Restored(55, "inflow", FaultKind.WrongInput, since: 50),
            Fault(62, Markup, FaultKind.Dead, since: 60),
        ];
        string page = File.ReadAllText(ReportOf(Marked, Gather([Markup], ["inflow"], events), events));
        string name = Regex.Escape(WebUtility.HtmlEncode(Markup));
        string[] inOrder =
        [
            "<main><section class=\"health\">",
            $"{name}</span>",
            "class=\"failed\" style=\"left:60%;width:40%\"",
            "set aside: dead",
            "inflow</span>",
            "class=\"failed\" style=\"left:20%;width:30%\"",
            "good, after 1 fault",
            $"card bad\"><strong>{name}: set aside",
        ];
        Assert.Matches(string.Join(".*", inOrder), page[..20_000]);
        Assert.DoesNotContain("<img src=x>", page, StringComparison.Ordinal);
        Assert.DoesNotContain("inflow: set aside", page, StringComparison.Ordinal);
    }

    [Needs("chromium")]
    public void A_fault_is_marked_on_the_chart_of_its_own_instrument()
    {
        string job = Tank.Replace("gauge = {", "inflow = { column = \"gauge\",", StringComparison.Ordinal);
        foreach (FaultKind kind in new[] { FaultKind.Stuck, FaultKind.WrongInput })
        {
            PlantEvent[] events = [Fault(24, "inflow", kind, since: 20)];
            (string page, string console, _) = Open(ReportOf(job, Gather(["inflow"], ["inflow"], events), events));
            string[] sections = Regex.Replace(page, "(?s)<script.*?</script>", "").Split("<h2>");
            string marked = Assert.Single(sections, section => Regex.IsMatch(section, ">(fault|failed)</text>"));
            Assert.StartsWith(kind == FaultKind.Stuck ? "Readings and fits" : "Inputs", marked);
            Assert.Matches("(?s)>failed</text>.*>fault</text>", marked);
            Assert.DoesNotContain("CONSOLE", console, StringComparison.Ordinal);
        }
    }

    [Fact]
    public void Two_thousand_sensors_make_a_short_chart_with_the_troubled_ones_first()
    {
        string[] sensors = ["gauge", .. Enumerable.Range(1, 1999).Select(number => $"s{number}")];
        PlantEvent[] events =
        [
            .. sensors[1000..1030].Select(name => Fault(10, name, FaultKind.Noisy, since: 5)),
            .. sensors[1000..1030].Select(name => Restored(20, name, FaultKind.Noisy, since: 15)),
            Fault(90, "s1998", FaultKind.Dead, since: 88),
            Fault(90, "s1999", FaultKind.Stuck, since: 80),
        ];
        RunHealth health = Gather(sensors, ["inflow"], events);
        string page = File.ReadAllText(ReportOf(Tank, health, events));
        string chart = Regex.Match(page, "<section class=\"health\">.*?</section>").Value;
        IEnumerable<string> names = Regex.Matches(chart, "name\" title=\"(.*?)\"").Select(name => name.Groups[1].Value);
        Assert.Equal(["s1998", "s1999", .. sensors[1000..1010]], names);
        Assert.Contains("Not shown: 1,989 instruments, 20 of them with trouble.", chart, StringComparison.Ordinal);
        Assert.Contains("2 instruments are set aside", page, StringComparison.Ordinal);
        Assert.Contains("s1024 and 5 more failed too", HealthFindings.Of(health, Clock.Numeric).Last());
    }

    [Theory]
    [InlineData(Verdict.Doubtful, "card warn\"><strong>The estimates are in doubt")]
    [InlineData(Verdict.Misfit, "card bad\"><strong>The model does not fit")]
    public void Doubt_and_misfit_have_headlines(Verdict verdict, string card)
    {
        string report = ReportOf(Tank, Gather(["gauge"], ["inflow"]), events: [], verdict);
        Assert.Contains(card, File.ReadAllText(report), StringComparison.Ordinal);
    }

    /// <summary>Writes the report of a run from time 0 to 100, as if it had this health and these events.</summary>
    private string ReportOf(string text, RunHealth health, PlantEvent[] events, Verdict verdict = Verdict.Consistent)
    {
        Job job = Job.Load(Write("job.toml", text));
        RunResult run = job.Run(Write("data.csv", TankRows(101)), Out);
        var tally = new RunTally();
        Array.ForEach(events, tally.AddEvent);
        var result = new RunResult(job.Definition, run.Final, tally, health)
        {
            Verdict = verdict,
            Findings = [.. HealthFindings.Of(health, run.Clock)],
            Plots = run.Plots,
        };
        Report.Write(result, In("report.html"));
        return In("report.html");
    }

    /// <summary>The page as Chromium leaves it, its log, and what the page asked the network for.</summary>
    private (string Page, string Console, string[] Requests) Open(string path)
    {
        string[] arguments =
        [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            $"--user-data-dir={In(Path.GetRandomFileName())}",
            $"--log-net-log={In("network.json")}",
            "--enable-logging=stderr",
            "--virtual-time-budget=60000",
            "--dump-dom",
            .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(),
            new Uri(path).AbsoluteUri,
        ];
        using Process browser = Process.Start(
            new ProcessStartInfo(NeedsAttribute.Find("chromium")!, arguments)
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        Task<string> console = browser.StandardError.ReadToEndAsync();
        string page = browser.StandardOutput.ReadToEnd();
        browser.WaitForExit();

        // The browser's own requests have no origin. One that the page's policy blocks shows in the console instead.
        string[] requests =
        [
            .. File.ReadLines(In("network.json"))
                .Where(line =>
                    line.Contains("\"initiator\":", StringComparison.Ordinal)
                    && !line.Contains("\"initiator\":\"not an origin\"", StringComparison.Ordinal)
                ),
        ];
        return (page, console.Result, requests);
    }
}
