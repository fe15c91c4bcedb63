using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text.Json.Nodes;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>A folder of jobs, the service on it, and the run of a file to compare its history with.</summary>
public abstract class ServiceWorkspace : BrokerWorkspace
{
    /// <summary>No silence of a slow test may add an event.</summary>
    protected const string Patient = "[data]\nsilence = \"1 d\"\n";

    protected const string Watched = Tank + "[alarms]\nhigh = { watch = \"level\", above = 3 }\n" + Patient;

    protected string Jobs => Directory.CreateDirectory(In("jobs")).FullName;

    protected ConcurrentQueue<string> ToolLog { get; } = [];

    /// <summary>A record's rows in bodies of so many, each under the header.</summary>
    protected static string[] Bodies(string record, int rows)
    {
        string[] lines = record.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        return [.. lines.Skip(1).Chunk(rows).Select(part => string.Join('\n', [lines[0], .. part, ""]))];
    }

    protected void PutJob(string text, string name = "tank") =>
        File.WriteAllText(Path.Combine(Jobs, name + ".toml"), text);

    protected ServeOptions Options() => new(Jobs) { ReadToken = null, WriteToken = null };

    private protected Task<Service> Serve(string job, Action<ServeOptions>? change = null)
    {
        PutJob(job);
        ServeOptions options = Options();
        change?.Invoke(options);
        return Service.Start(options);
    }

    protected (string Estimates, string Events) FileRun(string job, string data)
    {
        Sonda(Run(job, data));
        return (File.ReadAllText(In("out/estimates.csv")), File.ReadAllText(In("out/events.csv")));
    }

    /// <summary>The tool as a process, once its log says where it listens.</summary>
    private protected async Task<(Process Tool, ServiceClient Client)> StartTool(
        string[] arguments,
        params (string, string)[] environment
    )
    {
        Process tool = Own(Start(["serve", "--urls", "http://127.0.0.1:0", .. arguments], environment));
        var url = new TaskCompletionSource<string>();
        tool.ErrorDataReceived += (_, line) =>
        {
            ToolLog.Enqueue(line.Data ?? "");
            if (line.Data is not ['{', ..])
            {
                url.TrySetException(new InvalidOperationException(string.Join('\n', ToolLog)));
            }
            else if (JsonNode.Parse(line.Data)!["State"]?["Url"] is { } found)
            {
                url.TrySetResult($"{found}/");
            }
        };
        tool.BeginErrorReadLine();
        return (tool, new(await url.Task.WaitAsync(TimeSpan.FromMinutes(1))));
    }
}
