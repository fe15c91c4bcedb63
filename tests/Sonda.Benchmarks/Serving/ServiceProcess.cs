using System.Diagnostics;
using System.Text.Json.Nodes;

namespace Sonda.Benchmarks;

/// <summary>'sonda serve' as a process of its own on loopback, with a client for it.</summary>
internal sealed class ServiceProcess : IDisposable
{
    private static readonly Lazy<string> Tool = new(BuildTool);

    private readonly Process _process;

    private ServiceProcess(Process process, string url)
    {
        _process = process;
        Http = new(new SocketsHttpHandler { UseProxy = false })
        {
            BaseAddress = new(url),
            Timeout = TimeSpan.FromMinutes(10),
        };
    }

    public HttpClient Http { get; }

    public double Megabytes => Refreshed.WorkingSet64 / 1e6;

    public double PeakMegabytes => Refreshed.PeakWorkingSet64 / 1e6;

    public TimeSpan ProcessorTime => Refreshed.TotalProcessorTime;

    private Process Refreshed
    {
        get
        {
            _process.Refresh();
            return _process;
        }
    }

    /// <summary>Returns once all of the folder's jobs are running.</summary>
    public static async Task<ServiceProcess> Start(string folder)
    {
        string[] arguments = [Tool.Value, "serve", folder, "--urls", "http://127.0.0.1:0", "--rate-limit", "100000"];
        Process process = Process.Start(new ProcessStartInfo("dotnet", arguments) { RedirectStandardError = true })!;
        string? url = null;
        while (url is null)
        {
            string line = await process.StandardError.ReadLineAsync() ?? throw new IOException("The service ended.");
            url = line is ['{', ..] ? (string?)JsonNode.Parse(line)?["State"]?["Url"] : throw new IOException(line);
        }

        _ = process.StandardError.BaseStream.CopyToAsync(Stream.Null);
        var service = new ServiceProcess(process, url);
        while ((await service.Http.GetStringAsync("api/jobs")).Contains("\"starting\"", StringComparison.Ordinal))
        {
            await Task.Delay(500);
        }

        return service;
    }

    public async Task<string> Post(string job, string rows)
    {
        using HttpResponseMessage answer = await Http.PostAsync($"api/jobs/{job}/rows", new StringContent(rows));
        string receipt = await answer.Content.ReadAsStringAsync();
        return answer.IsSuccessStatusCode ? receipt : throw new InvalidOperationException($"{job}: {receipt}");
    }

    /// <summary>With SIGKILL, which leaves it no time for anything.</summary>
    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    public void Dispose()
    {
        Kill();
        Http.Dispose();
        _process.Dispose();
    }

    /// <summary>SONDA_DLL may name a build of the tool to use in its place.</summary>
    private static string BuildTool()
    {
        if (Environment.GetEnvironmentVariable("SONDA_DLL") is { } given)
        {
            return given;
        }

        using var build = Process.Start("dotnet", ["build", "host-cs/Sonda.Cli", "-c", "Release", "-v", "quiet"]);
        build.WaitForExit();
        return build.ExitCode == 0
            ? "host-cs/Sonda.Cli/bin/Release/net10.0/Sonda.Cli.dll"
            : throw new IOException("The tool did not build.");
    }
}
