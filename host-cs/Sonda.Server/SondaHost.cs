using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Sonda.Server;

/// <summary>The service as a program of its own: at a terminal, as a systemd unit or as a Windows service.</summary>
public sealed class SondaHost
{
    /// <summary>Where to listen. Any but a loopback address needs a token.</summary>
    public IReadOnlyList<string> Urls { get; init; } = ["http://localhost:8750"];

    /// <summary>Whether each entry of the log is a line of JSON, and not of text. It goes to standard error.</summary>
    public bool LogsJson { get; init; } = true;

    /// <summary>Runs until it is cancelled, or the system stops it.</summary>
    /// <exception cref="InputException">A setting is wrong, or the history is in use or of a later version.</exception>
    /// <exception cref="IOException">An address is in use, or the history cannot be opened.</exception>
    public Task RunAsync(ServeOptions options, CancellationToken cancellation) =>
        RunAsync(options, demo: null, cancellation);

    /// <summary>
    /// Writes simulated examples into the options' folder, which must be empty, and feeds them as it runs.
    /// </summary>
    public Task RunDemoAsync(ServeOptions options, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        return RunAsync(options, new Demo(options.Folder, options.TimeProvider), cancellation);
    }

    private async Task RunAsync(ServeOptions options, Demo? demo, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(options);
        foreach (string url in Urls)
        {
            options.AllowedHosts.Add(Parse(url).Host);
        }

        Guard.CheckAddresses(Urls, options);
        await using WebApplication application = Build(options);
        try
        {
            await application.StartAsync(cancellation);
        }
        catch (Exception e) when (e is InvalidOperationException or SocketException or ArgumentOutOfRangeException)
        {
            throw new InputException($"The service cannot listen at {Wording.List(Urls)}. {e.Message}", e);
        }
        catch (IOException e) when (e.InnerException is AggregateException { InnerException: { } cause })
        {
            // For localhost the server tries two addresses, and keeps the reason to itself.
            throw new IOException($"{e.Message} {cause.Message}", e);
        }

        Site site = application.Services.GetRequiredService<Site>();
        Announce(application.Urls, site.Services.Logger);
        using ITimer tidying = GarbageWatch.Start(options.TimeProvider);
        Task feeding = demo?.FeedAsync(site, application.Lifetime.ApplicationStopping) ?? Task.CompletedTask;
        await application.WaitForShutdownAsync(cancellation);
        await feeding.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static BindingAddress Parse(string url)
    {
        try
        {
            return BindingAddress.Parse(url) is { Scheme: "http" or "https" } address
                ? address
                : throw new FormatException();
        }
        catch (FormatException)
        {
            throw new InputException($"{Wording.Quote(url)} is no address to listen at. Write http://localhost:8750.");
        }
    }

    private static void Announce(IEnumerable<string> urls, ILogger logger)
    {
        foreach (string url in urls)
        {
            ServiceLog.Listening(logger, url);
            if (!Guard.IsLoopback(url) && BindingAddress.Parse(url).Scheme == "http")
            {
                ServiceLog.TokensInClear(logger, url);
            }
        }
    }

    private WebApplication Build(ServeOptions options)
    {
        // The usual builder would read, and watch, settings in whatever folder the tool was started from.
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        IConfiguration environment = new ConfigurationBuilder().AddEnvironmentVariables().Build();
        builder
            .WebHost.UseKestrelCore()
            .UseKestrelHttpsConfiguration()
            .UseUrls([.. Urls])
            .ConfigureKestrel(kestrel =>
            {
                kestrel.AddServerHeader = false;
                kestrel.Configure(environment.GetSection("Kestrel"));
            });
        builder.Services.AddSonda(options).AddSystemd().AddWindowsService();
        AddLog(builder.Logging);
        return builder.Build();
    }

    private void AddLog(ILoggingBuilder logging)
    {
        const string Stamp = "yyyy-MM-ddTHH:mm:ss.fffZ";

        // The host would log a failure to start, with its stack, before the caller gets to say it in words.
        logging.AddFilter("Microsoft", LogLevel.Warning).AddFilter("Microsoft.Extensions.Hosting", LogLevel.None);
        logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace);
        if (LogsJson)
        {
            logging.AddJsonConsole(json => (json.TimestampFormat, json.UseUtcTimestamp) = (Stamp, true));
        }
        else
        {
            logging.AddConsoleFormatter<TextLog, Microsoft.Extensions.Logging.Console.ConsoleFormatterOptions>();
            logging.AddConsole(console => console.FormatterName = nameof(TextLog));
        }
    }
}
