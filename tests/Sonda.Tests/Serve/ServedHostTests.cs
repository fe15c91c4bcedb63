using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>The service among others: an application, Prometheus and systemd.</summary>
public class ServedHostTests : ServiceWorkspace
{
    [Theory]
    [InlineData("")]
    [InlineData("/sonda")]
    public async Task An_application_keeps_its_own_routes_beside_the_services(string pathBase)
    {
        PutJob(Watched);
        ServeOptions options = Options();
        options.PathBase = pathBase;
        await using Service service = await Service.Start(options, application =>
            application.MapGet("/healthz", () => "its own")
        );
        Assert.Equal("its own", (await service.Ask("/healthz", null, ("Host", "any.example"))).Body);
        Assert.Equal(1, (int)(await service.Json($"{pathBase}/api/jobs/tank/rows", TankRows(1)))["rows"]!);
        Assert.Contains("assets/page.js", await service.Get(pathBase), StringComparison.Ordinal);
    }

    [Needs("promtool")]
    public async Task Promtool_accepts_the_metrics_whatever_the_names()
    {
        PutJob(Watched.Replace("high =", "'a \"b\" \\ c' =", StringComparison.Ordinal), "Ofen 1 {ä}");
        PutJob("wrong", "wrong");
        await using Service service = await Service.Start(Options());
        JsonNode receipt = await service.Post(TankRows(30), "Ofen 1 {ä}");
        string metrics = await service.Get("metrics");
        Assert.Contains(
            $"sonda_estimate{{job_name=\"Ofen 1 {{ä}}\",quantity=\"level\"}} {receipt["estimate"]!["level"]}\n",
            metrics,
            StringComparison.Ordinal
        );
        Assert.Contains("sonda_estimates_total{job_name=\"Ofen 1 {ä}\"} 30\n", metrics, StringComparison.Ordinal);
        Assert.Contains("sonda_job_up{job_name=\"wrong\"} 0\n", metrics, StringComparison.Ordinal);
        Assert.All(metrics.Split('\n', StringSplitOptions.RemoveEmptyEntries), line =>
            Assert.Matches("^(# (HELP|TYPE) )?sonda_", line)
        );

        var start = new ProcessStartInfo(NeedsAttribute.Find("promtool")!, ["check", "metrics"])
        {
            RedirectStandardInput = true,
            RedirectStandardError = true,
        };
        using Process promtool = Process.Start(start)!;
        await promtool.StandardInput.BaseStream.WriteAsync(Encoding.UTF8.GetBytes(metrics));
        promtool.StandardInput.Close();
        string complaints = await promtool.StandardError.ReadToEndAsync();
        await promtool.WaitForExitAsync();
        Assert.True(promtool.ExitCode == 0, complaints);
    }

    [Fact]
    public async Task The_description_has_every_route_and_every_key_of_their_answers()
    {
        await using Service service = await Serve(Watched);
        JsonNode description = await service.Json("openapi.json");
        IEnumerable<Route> routes = service.Router.Routes.Where(route => !StaticFiles.Routes.Contains(route));
        Assert.Equal(
            routes.Select(route => $"{route.Method} {route.Path}").Order(),
            description["paths"]!
                .AsObject()
                .Select(path => $"{path.Value!.AsObject().Single().Key.ToUpperInvariant()} {path.Key}")
                .Order()
        );

        JsonNode receipt = await service.Post(TankRows(30));
        JsonNode state = await service.State();
        (string Schema, JsonNode? Answer)[] answers =
        [
            ("Receipt", receipt),
            ("Event", receipt["events"]![0]),
            ("Job", state),
            ("Concern", state["attention"]![0]),
            ("Named", state["sensors"]![0]),
            ("Health", await service.Json("healthz")),
        ];
        foreach ((string schema, JsonNode? answer) in answers)
        {
            JsonObject properties = description["components"]!["schemas"]![schema]!["properties"]!.AsObject();
            Assert.Equal(properties.Select(pair => pair.Key), answer!.AsObject().Select(pair => pair.Key));
        }
    }

    [Needs("kill")]
    public async Task It_tells_systemd_that_it_is_ready_and_stops_cleanly_on_SIGTERM()
    {
        using var systemd = new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified);
        systemd.Bind(new UnixDomainSocketEndPoint(In("notify")));
        PutJob(Watched);

        // The runtime knows a unit by its parent: a process named systemd, whose number is in MANAGERPID.
        File.CreateSymbolicLink(In("systemd"), NeedsAttribute.Find("sh")!);
        const string Script = "MANAGERPID=$$ dotnet \"$@\" & echo $!; wait $!";
        string[] command = [typeof(Cli.Tool).Assembly.Location, "serve", Jobs, "--urls", "http://127.0.0.1:0"];
        var start = new ProcessStartInfo(In("systemd"), ["-c", Script, "sh", .. command])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { ["NOTIFY_SOCKET"] = In("notify") },
        };
        Process tool = Own(Process.Start(start)!);
        string number = (await tool.StandardOutput.ReadLineAsync())!;
        Own(Process.GetProcessById(int.Parse(number, null)));
        byte[] message = new byte[100];
        int length = await systemd.ReceiveAsync(message).WaitAsync(TimeSpan.FromMinutes(1));
        Assert.Equal("READY=1", Encoding.ASCII.GetString(message, 0, length));

        await Process.Start(NeedsAttribute.Find("kill")!, ["-TERM", number]).WaitForExitAsync();
        string log = await tool.StandardError.ReadToEndAsync();
        await tool.WaitForExitAsync();
        Assert.True(tool.ExitCode == 0, log);
        Assert.All(log.Split('\n', StringSplitOptions.RemoveEmptyEntries), line =>
            Assert.NotNull(JsonNode.Parse(line)!["Timestamp"])
        );
        Assert.False(File.Exists(Path.Combine(Jobs, "sonda.db-wal")));
    }

    [Fact]
    public async Task The_demonstration_soon_shows_a_failed_sensor_and_a_forecast()
    {
        (_, ServiceClient client) = await StartTool(["--demo"], ("TMPDIR", Jobs));
        await ServiceClient.Until(async () => (await client.Attention("simulated-tanks")).Contains("fault LT1"));
        Assert.Contains("forecast fouled", await client.Attention("simulated-exchanger"));
        Assert.Equal(["time,kind,name,message", ""], (await client.Events(job: "simulated-blender")).Split('\n'));
        Assert.Equal(HttpStatusCode.OK, (await client.Ask("", null)).Status);
    }

    [Fact]
    public void Mistakes_on_the_command_line_are_named()
    {
        Refused(["serve"], "Name the folder");
        Refused(["serve", Jobs, "--demo"], "Name the folder");
        Refused(["serve", In("none")], "no such folder");
        Refused(["serve", Jobs, "--urls", "8750"], "Write http://localhost:8750");
        Refused(["serve", Jobs, "--urls", "http://127.0.0.1:99999"], "cannot listen");
        Refused(["serve", Jobs, "--keep-days", "0"], "--keep-days");
    }
}
