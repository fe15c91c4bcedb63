using System.CommandLine;
using Sonda.Server;

namespace Sonda.Cli;

internal static class ServeCommand
{
    /// <summary>A thousand years, which is for ever, and still fits a TimeSpan.</summary>
    private const double MostDays = 365_000;

    public static Command Create()
    {
        var command = new Command("serve", "Runs every job in a folder as one service, with history and a live page.")
        {
            new Argument<string?>("FOLDER")
            {
                Description = "Each NAME.toml in it is a job.",
                Arity = ArgumentArity.ZeroOrOne,
            },
            Usage.Text("--urls", "URL;URL", "Where to listen; http://localhost:8750 by default."),
            Usage.Text("--state", "DIR", "The folder for the history and the checkpoints; FOLDER by default."),
            Usage.Number<double>("--keep-days", "DAYS", "How long the history is kept; 400 by default."),
            new Option<string[]>("--allow-host")
            {
                Description = "Another name by which the service is reached. Repeatable.",
                HelpName = "NAME",
            },
            Usage.Number<int>(
                "--rate-limit",
                "N",
                "The requests that one address may send in a second; 5000 by default."
            ),
            Usage.Text("--log-format", "text|json", "The form of the log; text at a terminal, and otherwise JSON."),
            new Option<bool>("--demo") { Description = "Serves simulated plants in place of a folder." },
        };

        // A lambda of its own, so that no other command loads the server.
        command.SetAction(parsed => Run(parsed));
        return command;
    }

    private static int Run(ParseResult parsed)
    {
        string? folder = parsed.GetValue<string?>("FOLDER");
        bool isDemo = parsed.GetValue<bool>("--demo");
        if (isDemo == (folder is not null) || (isDemo && parsed.GetValue<string?>("--state") is not null))
        {
            throw new UsageException("Name the folder that has the jobs, or else give --demo, which keeps no state.");
        }

        SondaHost host = HostOf(parsed);
        DirectoryInfo? scratch = isDemo ? Directory.CreateTempSubdirectory("sonda-demo") : null;
        try
        {
            ServeOptions options = OptionsOf(parsed, folder ?? scratch?.FullName ?? "");
            return Signals.Stoppable(stop =>
            {
                (isDemo ? host.RunDemoAsync(options, stop) : host.RunAsync(options, stop)).GetAwaiter().GetResult();
                return Tool.Done;
            });
        }
        finally
        {
            scratch?.Delete(recursive: true);
        }
    }

    private static SondaHost HostOf(ParseResult parsed)
    {
        bool logsJson = parsed.GetValue<string?>("--log-format") switch
        {
            null => Console.IsErrorRedirected,
            "json" => true,
            "text" => false,
            var other => throw new UsageException($"--log-format must be text or json, but is '{other}'."),
        };
        const StringSplitOptions Tidy = StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries;
        return parsed.GetValue<string?>("--urls")?.Split(';', Tidy) is [_, ..] urls
            ? new() { LogsJson = logsJson, Urls = urls }
            : new() { LogsJson = logsJson };
    }

    private static ServeOptions OptionsOf(ParseResult parsed, string folder)
    {
        var options = new ServeOptions(folder) { StateDirectory = parsed.GetValue<string?>("--state") };
        options.RequestsPerSecond = parsed.GetValue<int?>("--rate-limit") ?? options.RequestsPerSecond;
        options.KeepHistory = parsed.GetValue<double?>("--keep-days") switch
        {
            null => options.KeepHistory,
            > 0 and var days => TimeSpan.FromDays(Math.Min(days, MostDays)),
            _ => throw new UsageException("--keep-days must be a positive number."),
        };
        Array.ForEach(parsed.GetValue<string[]>("--allow-host") ?? [], options.AllowedHosts.Add);
        return options;
    }
}
