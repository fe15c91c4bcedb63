using System.Diagnostics;
using System.Net;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Sonda.Tests;

public class ReportTests : Workspace
{
    /// <summary>A name that would be markup in a page, in a script and in a chart's label.</summary>
    private const string Markup = "</script><img src=x><b>%{x}&amp;";

    private static readonly string Marked = Tank.Replace("unit = \"m\"", $"unit = '{Markup}'", StringComparison.Ordinal)
        .Replace("gauge = {", $"'{Markup}' = {{ column = \"gauge\",", StringComparison.Ordinal) + $"[alarms]\n'{Markup}' = {{ watch = \"level\", above = 3 }}\n";

    private static JsonNode ChartsIn(string page) => JsonNode.Parse(Regex.Match(page, "id=\"charts\">(.*?)</script>").Groups[1].Value)!;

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
            ["identify", Write("named.csv", TankRows(200).Replace("gauge", Markup, StringComparison.Ordinal)), "--output", Markup, "--inputs", "inflow"],
        ];
        foreach (string[] command in commands)
        {
            Sonda([.. command, "--out", Out]);
            (string page, string console, string[] requests) = Open(In("out/report.html"));
            int charts = ChartsIn(page)["charts"]!.AsArray().Count;
            string body = Regex.Replace(page, "(?s)<script.*?</script>", "");
            Assert.True(charts > 0 && body.Contains($"data-drawn=\"{charts}\"", StringComparison.Ordinal), $"{command[0]} did not draw its charts.");
            Assert.DoesNotContain("CONSOLE", console, StringComparison.Ordinal);
            Assert.Empty(requests);
            Assert.DoesNotMatch("<img|<b>", Regex.Replace(body, "=\"[^\"]*\"", ""));
            if (command[1] == job && command[0] == "run")
            {
                Assert.Contains(Markup, Regex.Matches(body, "<text[^>]*>([^<]*)</text>").Select(label => WebUtility.HtmlDecode(label.Groups[1].Value)));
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
        string[] rows = [.. Enumerable.Range(0, 1_000_000).Select(k => $"{k},1,{(Array.IndexOf(spikes, k) is >= 0 and var i ? (i % 2 == 0 ? 50 + i : -50 - i) : $"2.0{k * 7919L % 997:000}")}")];
        Sonda("run", Write("job.toml", Tank), Write("data.csv", "t,inflow,gauge\n" + string.Join('\n', rows)), "--out", Out);
        Assert.InRange(new FileInfo(In("out/report.html")).Length, 0, 10_000_000);
        JsonNode readings = ChartsIn(File.ReadAllText(In("out/report.html")))["charts"]!.AsArray().SelectMany(chart => chart!["traces"]!.AsArray()).Single(trace => (string?)trace!["name"] == "reading")!;
        Assert.Equal(spikes, readings["x"]!.AsArray().Zip(readings["y"]!.AsArray()).Where(point => Math.Abs((double)point.Second!) >= 50).Select(point => (int)point.First!));
    }

    /// <summary>The page as Chromium leaves it, its log, and what the page asked the network for.</summary>
    private (string Page, string Console, string[] Requests) Open(string path)
    {
        string[] arguments =
        [
            "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND", $"--user-data-dir={In(Path.GetRandomFileName())}", $"--log-net-log={In("network.json")}",
            "--enable-logging=stderr", "--virtual-time-budget=60000", "--dump-dom", .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(), new Uri(path).AbsoluteUri,
        ];
        using Process browser = Process.Start(new ProcessStartInfo(NeedsAttribute.Find("chromium")!, arguments) { RedirectStandardOutput = true, RedirectStandardError = true })!;
        Task<string> console = browser.StandardError.ReadToEndAsync();
        string page = browser.StandardOutput.ReadToEnd();
        browser.WaitForExit();

        // The browser's own requests have no origin. One that the page's policy blocks shows in the console instead.
        string[] requests = [.. File.ReadLines(In("network.json")).Where(line => line.Contains("\"initiator\":", StringComparison.Ordinal) && !line.Contains("\"initiator\":\"not an origin\"", StringComparison.Ordinal))];
        return (page, console.Result, requests);
    }
}
