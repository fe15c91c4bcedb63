namespace Sonda;

/// <summary>Why a connection could not be made, in whole sentences.</summary>
internal sealed class BrokerFailure(string message, Exception? cause = null) : Exception(message, cause)
{
    /// <summary>The broker is there and says no, so that waiting is unlikely to help.</summary>
    public bool IsRefusal { get; init; }

    /// <summary>A broker that does not know the protocol's version might have answered like this.</summary>
    public bool MayBeVersion { get; init; }

    public static BrokerFailure Refusal(string message, Exception? cause = null) =>
        new(message, cause) { IsRefusal = true };

    /// <summary>Whether MQTTnet throws this for a connection that is broken, closed or too slow.</summary>
    public static bool IsLinkFault(Exception e) =>
        e
            is MQTTnet.Exceptions.MqttCommunicationException
                or MQTTnet.Exceptions.MqttProtocolViolationException
                or OperationCanceledException
                or TimeoutException
                or IOException
                or InvalidOperationException
                or System.Security.Authentication.AuthenticationException
                or System.Net.Sockets.SocketException;

    public static string Describe(Exception e) =>
        e is TimeoutException
            ? $"It has not answered in {BrokerConnection.AnswerLimit.TotalSeconds} s."
            : e.GetBaseException().Message.TrimEnd('.') + ".";
}
