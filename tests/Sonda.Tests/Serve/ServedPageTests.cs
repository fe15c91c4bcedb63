using System.Collections.Concurrent;
using PuppeteerSharp;

namespace Sonda.Tests;

/// <summary>The live page, in Chromium.</summary>
public class ServedPageTests : ServiceWorkspace
{
    private const string Markup = "<img src=x><b>%{x}&amp;";

    private readonly ConcurrentBag<string> _complaints = [];
    private readonly ConcurrentBag<string> _requests = [];

    [Needs("chromium")]
    public async Task It_leads_by_keyboard_from_an_alarm_to_live_charts_and_takes_a_result()
    {
        string job = Watched + "lateness = 100\n";
        await using Service service = await Serve(job);
        await service.Post(TankRows(30));
        await using IBrowser browser = await Launch();
        IPage page = await Open(browser, service.Url, width: 1200);
        await Shows(page, "#attention", "Alarm: high in tank");

        // A refresh must leave the focus where it is.
        await TabTo(page, "#attention a");
        await service.Post(Bodies(TankRows(32), 30)[1]);
        await Shows(page, "#jobs", "ok31");
        await page.Keyboard.PressAsync("Enter");
        const string LastX = "document.querySelector('.js-plotly-plot')?.data[2].x.at(-1)";
        await page.WaitForExpressionAsync($"{LastX} === 31");
        await service.Post("t,inflow,gauge\n32,2,\n33,2,\n");
        await page.WaitForExpressionAsync($"{LastX} === 33");
        await Shows(page, "#events", "alarm high");
        Assert.Equal(
            ["", "95&#37; band", "estimate", "alarm", "reading", "", "95&#37; band", "fit"],
            await page.EvaluateExpressionAsync<string[]>(
                "[...document.querySelectorAll('.chart')].flatMap(chart => chart.data.map(trace => trace.name))"
            )
        );

        await Enter(page, time: "99", value: "4.1");
        await Shows(page, "#result-answer", "after the latest row");
        await Enter(page, time: "32", value: "4.1");
        await Shows(page, "#result-answer", "is stored");
        Assert.Equal(FileRun(job, TankRows(32) + "32,2,4.1\n33,2,\n").Estimates, await service.Estimates());
        Assert.All(_complaints, complaint => Assert.Contains("422", complaint, StringComparison.Ordinal));
        Assert.All(_requests, url => Assert.Matches($"^({service.Url}|data:)", url));
    }

    [Needs("chromium")]
    public async Task On_a_phone_it_fits_the_screen_keeps_names_as_text_and_says_when_the_service_is_gone()
    {
        string name = OperatingSystem.IsWindows() ? "a&amp;#%" : Markup + "#?";
        PutJob(
            Watched
                .Replace("unit = \"m\"", $"unit = '{Markup}'", StringComparison.Ordinal)
                .Replace("gauge = {", $"'{Markup}' = {{ column = \"gauge\",", StringComparison.Ordinal)
                .Replace("high =", $"'{Markup}' =", StringComparison.Ordinal),
            name
        );
        PutJob($"'{Markup}' = 1", "wrong");
        const string IsSound =
            "document.documentElement.scrollWidth <= 360 && !document.querySelector('main img, main b')";
        await using IBrowser browser = await Launch();
        IPage page;
        await using (Service service = await Service.Start(Options()))
        {
            await service.Post(TankRows(30) + $"31,1,{Markup}\n", Uri.EscapeDataString(name));
            page = await Open(browser, service.Url, width: 360);
            await Shows(page, "#attention", $"Alarm: {Markup} in {name}");
            Assert.True(await page.EvaluateExpressionAsync<bool>(IsSound));
            await page.ClickAsync("#jobs a");
            await page.WaitForSelectorAsync("#charts[data-drawn]");
            await Shows(page, "#charts .annotation-text", Markup);
            await Shows(page, "#job-name", name);
            Assert.True(await page.EvaluateExpressionAsync<bool>(IsSound));
            Assert.Empty(_complaints);
        }

        await Shows(page, "#connection", "The service does not answer");
    }

    [Needs("chromium")]
    public async Task It_asks_for_the_read_token_and_then_for_the_write_token()
    {
        const string Reader = "reader-0123456789abcdef";
        const string Writer = "writer-0123456789abcdef";
        await using Service service = await Serve(Watched, options =>
            (options.ReadToken, options.WriteToken) = (Reader, Writer)
        );
        await service.Ask("api/jobs/tank/rows", "t,inflow,gauge\n0,1,\n", ("Authorization", $"Bearer {Writer}"));
        await using IBrowser browser = await Launch();
        IPage page = await Open(browser, service.Url + "#/jobs/tank", width: 800);
        await page.WaitForSelectorAsync("#token:focus");
        await page.Keyboard.TypeAsync("guess\n");
        await Shows(page, "#sign-in-answer", "does not know");
        await page.Keyboard.TypeAsync(Reader + "\n");
        await page.WaitForSelectorAsync("#charts[data-drawn]");

        await Enter(page, time: "0", value: "1.5");
        await page.WaitForSelectorAsync("#result-token:focus");
        await page.Keyboard.TypeAsync(Writer + "\n");
        await Shows(page, "#result-answer", "is stored");
        Assert.DoesNotContain(_requests, url => url.Contains("0123456789", StringComparison.Ordinal));
    }

    private static async Task Shows(IPage page, string selector, string words)
    {
        const string Has = "(selector, words) => document.querySelector(selector)?.textContent.includes(words)";
        await page.WaitForFunctionAsync(Has, selector, words);
    }

    private static async Task TabTo(IPage page, string selector)
    {
        for (int presses = 0; await page.QuerySelectorAsync($"{selector}:focus") is null; presses++)
        {
            Assert.True(presses < 40, $"The keyboard does not reach {selector}.");
            await page.Keyboard.PressAsync("Tab");
        }
    }

    private static async Task Enter(IPage page, string time, string value)
    {
        foreach ((string field, string text) in new[] { ("#result-time", time), ("#result-value", value) })
        {
            await TabTo(page, field);
            await page.Keyboard.DownAsync("Control");
            await page.Keyboard.PressAsync("a");
            await page.Keyboard.UpAsync("Control");
            await page.Keyboard.TypeAsync(text);
        }

        await page.Keyboard.PressAsync("Enter");
    }

    private Task<IBrowser> Launch() =>
        Puppeteer.LaunchAsync(
            new()
            {
                ExecutablePath = NeedsAttribute.Find("chromium"),
                UserDataDir = In("browser"),
                Args =
                [
                    "--disable-gpu",
                    "--disable-quic",
                    "--disable-component-update",
                    "--no-proxy-server",
                    "\"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1\"",
                    .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : Array.Empty<string>(),
                ],
            }
        );

    private async Task<IPage> Open(IBrowser browser, string url, int width)
    {
        IPage page = await browser.NewPageAsync();
        page.DefaultTimeout = 60_000;
        page.PageError += (_, error) => _complaints.Add(error.Message);
        page.Request += (_, sent) => _requests.Add(sent.Request.Url);
        page.Console += (_, logged) =>
        {
            if (logged.Message.Type is ConsoleType.Error or ConsoleType.Warning)
            {
                _complaints.Add(logged.Message.Text);
            }
        };
        await page.SetViewportAsync(
            new()
            {
                Width = width,
                Height = 800,
                IsMobile = width < 500,
            }
        );
        await page.GoToAsync(url);
        return page;
    }
}
