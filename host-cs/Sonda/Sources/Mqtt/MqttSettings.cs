using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using MQTTnet;

namespace Sonda;

/// <summary>A job's <c>[mqtt]</c>. Credentials come from the environment alone, so no job, log or report holds them.</summary>
internal sealed record MqttSettings(Uri Broker, string[] Topics, string Prefix, string ClientId, string? Authority)
{
    private const string UserVariable = "SONDA_MQTT_USERNAME";
    private const string PasswordVariable = "SONDA_MQTT_PASSWORD";

    public string Address => $"{Broker.Host}:{Port}";

    public bool UsesTls => Broker.Scheme == "mqtts";

    public static bool HasCredentials => !string.IsNullOrEmpty(Environment.GetEnvironmentVariable(UserVariable));

    public static string CredentialsHint => $"Check {UserVariable} and {PasswordVariable}.";

    private int Port =>
        Broker.Port > 0 ? Broker.Port
        : UsesTls ? 8883
        : 1883;

    /// <summary>Null if the job names no broker.</summary>
    public static MqttSettings? Read(Setting table, string job)
    {
        if (table.Only("broker", "topics", "publish", "client_id", "ca").Entries.Count == 0)
        {
            return null;
        }

        Setting broker = table.Required("broker", "\"mqtts://host:8883\"");
        if (broker.Text().Contains('@'))
        {
            throw broker.Refusal(
                $"The broker's address must not hold credentials. Put them in {UserVariable} and {PasswordVariable}."
            );
        }

        Setting topics = table.Required("topics", "[\"plant/unit1/#\"]");
        string prefix = table["publish"]?.Text().TrimEnd('/') ?? "sonda";
        return new(
            Uri.TryCreate(broker.Text(), UriKind.Absolute, out Uri? address)
            && address is { Scheme: "mqtt" or "mqtts", Host.Length: > 0 }
                ? address
                : throw broker.Refusal("mqtt.broker must be mqtt://host:port, or mqtts://host:port for TLS."),
            topics.List() is [_, ..] list && list.TrueForAll(topic => topic.Text().Length > 0)
                ? [.. list.Select(topic => topic.Text())]
                : throw topics.Wrong("one or more topics"),
            prefix.Length > 0 && !prefix.AsSpan().ContainsAny('+', '#')
                ? prefix
                : throw table.Nearest("publish").Wrong("a topic without + or #"),
            table["client_id"]?.Text()
                ?? $"sonda-{Convert.ToHexStringLower(SHA256.HashData(System.Text.Encoding.UTF8.GetBytes(prefix + Toml.Literal(topics))))[..16]}",
            table["ca"]?.PathFrom(job)
        );
    }

    /// <summary>The session is kept, so the broker holds messages while the client is away.</summary>
    public MqttClientOptions ClientOptions()
    {
        MqttClientOptionsBuilder builder = new MqttClientOptionsBuilder()
            .WithTcpServer(Broker.DnsSafeHost, Port)
            .WithProtocolVersion(MQTTnet.Formatter.MqttProtocolVersion.V311)
            .WithClientId(ClientId)
            .WithCleanSession(false)
            .WithTimeout(TimeSpan.FromSeconds(10));
        if (HasCredentials)
        {
            builder.WithCredentials(
                Environment.GetEnvironmentVariable(UserVariable),
                Environment.GetEnvironmentVariable(PasswordVariable)
            );
        }

        if (UsesTls)
        {
            X509Certificate2Collection? trusted = Authority is null ? null : ReadAuthority(Authority);

            // A plant's own authority seldom publishes a revocation list that the host can reach.
            builder.WithTlsOptions(tls =>
                _ = trusted is null
                    ? tls.UseTls()
                    : tls.UseTls().WithTrustChain(trusted).WithRevocationMode(X509RevocationMode.NoCheck)
            );
        }

        return builder.Build();
    }

    private static X509Certificate2Collection ReadAuthority(string path)
    {
        X509Certificate2Collection trusted = [];
        try
        {
            trusted.ImportFromPem(InputFile.ReadText(path, 4 << 20));
        }
        catch (CryptographicException)
        {
            trusted.Clear();
        }

        return trusted.Count > 0
            ? trusted
            : throw new InputException(
                $"{path}: mqtt.ca must name a PEM file with the certificate that signed the broker's."
            );
    }
}
