using Microsoft.Extensions.Logging;

namespace Sonda.Server;

/// <summary>What the service logs. No entry has anything of a request's headers, so none can have a token.</summary>
internal static partial class ServiceLog
{
    [LoggerMessage(EventId = 1, Message = "{Job}: {Time} {Kind} {Name}: {Text}")]
    public static partial void Event(
        ILogger logger,
        LogLevel level,
        string job,
        string time,
        string kind,
        string name,
        string text
    );

    [LoggerMessage(2, LogLevel.Information, "{Job}: {Change}")]
    public static partial void JobChanged(ILogger logger, string job, string change);

    [LoggerMessage(3, LogLevel.Error, "{Job}: {Cause}")]
    public static partial void JobInTrouble(ILogger logger, string job, string cause);

    [LoggerMessage(4, LogLevel.Error, "{Cause}")]
    public static partial void SiteInTrouble(ILogger logger, string cause);

    [LoggerMessage(5, LogLevel.Information, "Serving {Jobs} from {Folder}, with the history in {History}")]
    public static partial void Serving(ILogger logger, string jobs, string folder, string history);

    [LoggerMessage(6, LogLevel.Information, "Open {Url}")]
    public static partial void Listening(ILogger logger, string url);

    [LoggerMessage(7, LogLevel.Warning, "The tokens travel in the clear at {Url}. Use https, or a proxy that does.")]
    public static partial void TokensInClear(ILogger logger, string url);
}
