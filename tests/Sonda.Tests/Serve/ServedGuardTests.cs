using System.IO.Compression;
using System.Net;
using System.Net.Sockets;
using System.Text;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>Who may ask what of the service.</summary>
public class ServedGuardTests : ServiceWorkspace
{
    private const string Reader = "reader-0123456789abcdef";
    private const string Writer = "writer-0123456789abcdef";
    private const string Rows = "api/jobs/tank/rows";
    private const string Row = "t,inflow,gauge\n0,1,1.5\n";

    private static (string, string) Bearer(string token) => ("Authorization", $"Bearer {token}");

    [Theory]
    [InlineData("http://0.0.0.0:0")]
    [InlineData("http://*:0")]
    [InlineData("http://127.0.0.1:0;http://[::]:0")]
    [InlineData("http://localhost.example:0")]
    public void Any_address_but_loopback_needs_a_token(string urls)
    {
        Refused(["serve", Jobs, "--urls", urls], "Other machines could reach", "SONDA_WRITE_TOKEN");
        Assert.Empty(Directory.GetFiles(Jobs));
    }

    [Fact]
    public async Task An_application_that_listens_widely_needs_a_token_too()
    {
        InputException refusal = await Assert.ThrowsAsync<InputException>(() =>
            Service.Start(Options(), url: "http://0.0.0.0:0")
        );
        Assert.Contains("needs tokens", refusal.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("short", Writer, "at least 16 characters")]
    [InlineData(Writer, Writer, "are the same")]
    public async Task Weak_tokens_are_refused_without_being_shown(string read, string write, string words)
    {
        InputException refusal = await Assert.ThrowsAsync<InputException>(() =>
            Serve(Watched, options => (options.ReadToken, options.WriteToken) = (read, write))
        );
        Assert.Contains(words, refusal.Message, StringComparison.Ordinal);
        Assert.DoesNotContain(read, refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Every_route_that_tells_of_the_plant_needs_a_token_and_the_read_token_cannot_write()
    {
        await using Service service = await Serve(Watched, options =>
            (options.ReadToken, options.WriteToken) = (Reader, Writer)
        );
        Route[] guarded =
        [
            .. service.Router.Routes.Where(route =>
                route.Path.StartsWith("/api", StringComparison.Ordinal) || route.Path == "/metrics"
            ),
        ];
        Assert.Equal(9, guarded.Length);
        foreach (Route route in guarded)
        {
            string path = route.Path.Replace("{name}", "tank", StringComparison.Ordinal);
            string? body = route.Method == "POST" ? Row : null;
            await service.Refuses(HttpStatusCode.Unauthorized, "token", path, body);
            await service.Refuses(
                HttpStatusCode.Unauthorized,
                "token",
                $"{path}?token={Writer}",
                body,
                Bearer(Writer[..^1])
            );
            Assert.Equal(
                body is null ? HttpStatusCode.OK : HttpStatusCode.Forbidden,
                (await service.Ask(path, body, Bearer(Reader))).Status
            );
        }

        // Nor does the answer tell which jobs there are.
        await service.Refuses(HttpStatusCode.Unauthorized, "token", "api/jobs/other", null);
        Assert.DoesNotContain("tank", await service.Get("healthz"), StringComparison.Ordinal);
        Assert.Contains(
            "\"estimate\":null",
            (await service.Ask("api/jobs", null, Bearer(Writer))).Body,
            StringComparison.Ordinal
        );
        Assert.Equal(HttpStatusCode.OK, (await service.Ask(Rows, Row, Bearer(Writer))).Status);
    }

    [Fact]
    public async Task Tokens_come_from_the_environment_and_are_in_no_log_or_file()
    {
        PutJob(Watched);
        (System.Diagnostics.Process tool, ServiceClient client) = await StartTool(
            [Jobs],
            ("SONDA_READ_TOKEN", Reader),
            ("SONDA_WRITE_TOKEN", Writer)
        );
        await client.Refuses(HttpStatusCode.Forbidden, "only reads", Rows, Row, Bearer(Reader));
        Assert.Equal(HttpStatusCode.OK, (await client.Ask(Rows, TankRows(40), Bearer(Writer))).Status);
        await Until(() =>
            ToolLog.Any(line =>
                line.Contains("\"Job\":\"tank\"", StringComparison.Ordinal)
                && line.Contains("\"Kind\":\"alarm\"", StringComparison.Ordinal)
            )
        );
        tool.Kill();
        await tool.WaitForExitAsync();
        string written = string.Concat([.. ToolLog, .. Directory.GetFiles(Jobs).Select(File.ReadAllText)]);
        Assert.DoesNotContain("0123456789abcdef", written, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Another_sites_page_cannot_post_nor_come_under_its_own_name()
    {
        await using Service service = await Serve(Watched, options => options.AllowedHosts.Add("sonda.plant.example"));
        foreach (
            string origin in new[]
            {
                "https://other.example",
                "null",
                "http://127.0.0.1:1",
                service.Url.TrimEnd('/') + ".example",
            }
        )
        {
            await service.Refuses(HttpStatusCode.Forbidden, "Another site", Rows, Row, ("Origin", origin));
        }

        await service.Refuses(HttpStatusCode.Forbidden, "Another site", Rows, Row, ("Sec-Fetch-Site", "cross-site"));
        await service.Refuses(HttpStatusCode.MethodNotAllowed, "Use POST", Rows, null);
        foreach (string path in new[] { "", "api/jobs", "healthz" })
        {
            await service.Refuses(
                HttpStatusCode.MisdirectedRequest,
                "--allow-host",
                path,
                null,
                ("Host", "localhost.other.example")
            );
        }

        Assert.Null((await service.State())["estimate"]);
        (string, string)[] own = [("Host", "Sonda.Plant.Example"), ("Origin", "https://sonda.plant.example")];
        Assert.Equal(HttpStatusCode.OK, (await service.Ask(Rows, Row, own)).Status);
    }

    [Theory]
    [InlineData("/api/jobs/..%2Foutside/estimates.csv")]
    [InlineData("/api/jobs/..%5Coutside")]
    [InlineData("/api/jobs/../../../outside.toml")]
    [InlineData("/assets/../sonda.db")]
    [InlineData("/tank.toml")]
    public async Task No_name_leads_to_a_file(string path)
    {
        Write("outside.toml", Watched);
        await using Service service = await Serve(Watched);
        Assert.StartsWith(
            "HTTP/1.1 404",
            await FirstLine(service, $"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n"),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public async Task A_large_body_is_refused_before_it_is_sent_or_unpacked()
    {
        await using Service service = await Serve(Watched);
        string head = $"POST /{Rows} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {(16 << 20) + 1}\r\n\r\n";
        Assert.StartsWith("HTTP/1.1 413", await FirstLine(service, head), StringComparison.Ordinal);
        string endless =
            "POST /api/jobs/tank/results HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: "
            + $"chunked\r\n\r\n2000\r\n{new string('1', 0x2000)}\r\n";
        Assert.StartsWith("HTTP/1.1 413", await FirstLine(service, endless), StringComparison.Ordinal);

        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Optimal))
        {
            gzip.Write(Encoding.UTF8.GetBytes(Row + new string('\n', 16 << 20)));
        }

        using HttpResponseMessage answer = await service.Http.PostAsync(Rows, new ByteArrayContent(packed.ToArray()));
        Assert.Contains("over 16 MB", await answer.Content.ReadAsStringAsync(), StringComparison.Ordinal);
        Assert.Null((await service.State())["estimate"]);
    }

    [Fact]
    public async Task Requests_past_the_rate_are_refused_until_the_next_second()
    {
        await using Service service = await Serve(Watched, options => options.RequestsPerSecond = 1);
        await ServiceClient.Until(async () =>
            (await service.Ask("healthz", null)).Status == HttpStatusCode.TooManyRequests
        );
        await ServiceClient.Until(async () => (await service.Ask("healthz", null)).Status == HttpStatusCode.OK);
    }

    /// <summary>HttpClient would tidy the path, and send the whole body first.</summary>
    private static async Task<string?> FirstLine(Service service, string request)
    {
        using var connection = new TcpClient();
        await connection.ConnectAsync(IPAddress.Loopback, new Uri(service.Url).Port);
        await connection.GetStream().WriteAsync(Encoding.ASCII.GetBytes(request));
        return await new StreamReader(connection.GetStream()).ReadLineAsync();
    }
}
