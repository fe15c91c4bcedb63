using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using MQTTnet;
using MQTTnet.Adapter;
using MQTTnet.Formatter;
using MQTTnet.Protocol;

namespace Sonda;

/// <summary>Opens connections to a broker: settles the protocol's version, and says why an attempt failed.</summary>
internal sealed class BrokerConnector(MqttSettings settings, TimeProvider time)
{
    /// <summary>
    /// The most unacknowledged messages that MQTT 5 lets a client ask for. A burst then waits in our memory, and not
    /// in the broker's short queue.
    /// </summary>
    public const ushort ReceiveMaximum = ushort.MaxValue;

    // Outlasts a plant's shutdown, yet lets the broker forget a job that is gone for good.
    private static readonly TimeSpan SessionExpiry = TimeSpan.FromDays(30);

    // The broker sends the last will after one and a half of these without a sign of life.
    private static readonly TimeSpan KeepAlive = TimeSpan.FromSeconds(15);

    private readonly X509Certificate2Collection? _authority = settings.AuthorityPath is { } authority
        ? CertificateFiles.ReadAuthority(authority)
        : null;

    private readonly X509Certificate2? _certificate = settings.CertificatePath is { } certificate
        ? CertificateFiles.ReadClient(certificate, settings.KeyPath)
        : null;

    private bool _hasSpokenVersion5;
    private bool _distrustsBroker;

    /// <summary>The last will of a session that ends with its connection, as a Sparkplug node's must.</summary>
    public (string Topic, byte[] Payload)? Death { get; set; }

    /// <exception cref="BrokerFailure">No connection was made.</exception>
    public async Task<BrokerConnection> Connect(
        string clientId,
        Action<BrokerConnection, MqttApplicationMessage, Action> receive,
        CancellationToken cancellation
    )
    {
        MqttClientOptions options = Options(clientId, settings.Version ?? MqttProtocolVersion.V500);
        try
        {
            BrokerConnection connection = await Attempt(options, receive, cancellation).ConfigureAwait(false);
            _hasSpokenVersion5 = connection.IsVersion5;
            return connection;
        }
        catch (BrokerFailure failure) when (CallsForOlderVersion(failure))
        {
            options = Options(clientId, MqttProtocolVersion.V311);
            return await Attempt(options, receive, cancellation).ConfigureAwait(false);
        }
    }

    public MqttClientOptions Options(string clientId, MqttProtocolVersion version)
    {
        MqttClientOptionsBuilder builder = new MqttClientOptionsBuilder()
            .WithTcpServer(settings.Broker.DnsSafeHost, settings.Port)
            .WithProtocolVersion(version)
            .WithClientId(clientId)
            .WithCleanSession(Death is not null)
            .WithKeepAlivePeriod(KeepAlive)
            .WithTimeout(BrokerConnection.AnswerLimit);
        if (version == MqttProtocolVersion.V500 && Death is null)
        {
            builder.WithSessionExpiryInterval((uint)SessionExpiry.TotalSeconds).WithReceiveMaximum(ReceiveMaximum);
        }

        if (Death is var (topic, payload))
        {
            builder
                .WithWillTopic(topic)
                .WithWillPayload(payload)
                .WithWillQualityOfServiceLevel(MqttQualityOfServiceLevel.AtLeastOnce);
        }
        else if (settings.ShowsStatus)
        {
            builder
                .WithWillTopic(settings.StatusTopic)
                .WithWillPayload(Outbox.Offline)
                .WithWillQualityOfServiceLevel(MqttQualityOfServiceLevel.AtLeastOnce)
                .WithWillRetain();
        }

        if (MqttSettings.HasCredentials)
        {
            builder.WithCredentials(
                Environment.GetEnvironmentVariable(MqttSettings.UserVariable),
                Environment.GetEnvironmentVariable(MqttSettings.PasswordVariable)
            );
        }

        return settings.UsesTls ? builder.WithTlsOptions(SetUpTls).Build() : builder.Build();
    }

    private static BrokerFailure Refusal(MqttClientConnectResultCode code)
    {
        string refused = $"It refused the connection ({code}).";
        return code switch
        {
            MqttClientConnectResultCode.ServerUnavailable or MqttClientConnectResultCode.ServerBusy => new(refused),
            MqttClientConnectResultCode.BadUserNameOrPassword or MqttClientConnectResultCode.NotAuthorized =>
                BrokerFailure.Refusal($"{refused} {MqttSettings.CredentialsHint}"),
            MqttClientConnectResultCode.RetainNotSupported => BrokerFailure.Refusal(
                $"{refused} Set mqtt.status = false."
            ),
            _ => new(refused) { IsRefusal = true, MayBeVersion = true },
        };
    }

    // A broker that has spoken MQTT 5 and now hangs up is starting or stopping, and is not an older one.
    private bool CallsForOlderVersion(BrokerFailure failure) =>
        settings.Version is null && failure.MayBeVersion && (failure.IsRefusal || !_hasSpokenVersion5);

    private void SetUpTls(MqttClientTlsOptionsBuilder tls)
    {
        tls.UseTls()
            .WithCertificateValidationHandler(check =>
            {
                _distrustsBroker = check.SslPolicyErrors != SslPolicyErrors.None;
                return !_distrustsBroker;
            });
        if (_authority is not null)
        {
            // A plant's own authority seldom publishes a revocation list that the host can reach.
            tls.WithTrustChain(_authority).WithRevocationMode(X509RevocationMode.NoCheck);
        }

        if (_certificate is not null)
        {
            tls.WithClientCertificates([_certificate]);
        }
    }

    private async Task<BrokerConnection> Attempt(
        MqttClientOptions options,
        Action<BrokerConnection, MqttApplicationMessage, Action> receive,
        CancellationToken cancellation
    )
    {
        var connection = new BrokerConnection(options, receive, time);
        _distrustsBroker = false;
        try
        {
            MqttClientConnectResultCode code = await connection.Open(cancellation).ConfigureAwait(false);
            return code == MqttClientConnectResultCode.Success ? connection : throw Refusal(code);
        }
        catch (Exception e)
        {
            connection.Dispose();
            cancellation.ThrowIfCancellationRequested();
            if (BrokerFailure.IsLinkFault(e))
            {
                throw Explain(e);
            }

            throw;
        }
    }

    private BrokerFailure Explain(Exception fault)
    {
        if (_distrustsBroker)
        {
            return BrokerFailure.Refusal(
                "Its certificate is not trusted, or is not for that host. Name its authority with mqtt.ca.",
                fault
            );
        }

        // Under TLS 1.3 a broker's objection to a client's certificate comes after the handshake, on the first read.
        for (Exception? cause = fault; cause is not null; cause = cause.InnerException)
        {
            if (cause is AuthenticationException or CryptographicException)
            {
                string hint = _certificate is null
                    ? "If it wants a client certificate, name one with mqtt.cert and mqtt.key."
                    : "Check that it trusts mqtt.cert, and that this has not expired.";
                return BrokerFailure.Refusal($"TLS failed: {BrokerFailure.Describe(fault)} {hint}", fault);
            }
        }

        return new(BrokerFailure.Describe(fault), fault) { MayBeVersion = fault is MqttConnectingFailedException };
    }
}
