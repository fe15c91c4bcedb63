using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>What the link to a broker logs.</summary>
internal static partial class BrokerLog
{
    [LoggerMessage(LogLevel.Warning, "The credentials travel in the clear. Use mqtts:// to protect them.")]
    public static partial void CredentialsInClear(ILogger logger);

    [LoggerMessage(
        LogLevel.Information,
        "Connected to {Address} as {ClientId} with MQTT {Version}, and listening to {Topics}."
    )]
    public static partial void Connected(
        ILogger logger,
        string address,
        string clientId,
        string version,
        string[] topics
    );

    [LoggerMessage(LogLevel.Warning, "The connection to {Address} has ended.")]
    public static partial void Disconnected(ILogger logger, string address);

    [LoggerMessage(LogLevel.Warning, "The broker at {Address} cannot be reached: {Cause} Trying again until it can.")]
    public static partial void Unreachable(ILogger logger, string address, string cause);
}
