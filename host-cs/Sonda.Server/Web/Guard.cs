using System.Net;
using System.Security.Cryptography;
using System.Text;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>What a route asks of its caller.</summary>
internal enum Access
{
    /// <summary>It tells nothing of the plant.</summary>
    Open,
    Read,
    Write,
}

/// <summary>Decides whether a request may go on: by its rate, its host's name, its origin and its token.</summary>
internal sealed class Guard(ServeOptions options) : IDisposable
{
    private const string Scheme = "Bearer ";

    private readonly byte[]? _readToken = HashOf(options.ReadToken);
    private readonly byte[]? _writeToken = HashOf(options.WriteToken);

    private readonly HashSet<string> _hosts = new(
        ["localhost", Environment.MachineName, .. options.AllowedHosts],
        StringComparer.OrdinalIgnoreCase
    );

    private readonly PartitionedRateLimiter<IPAddress> _rates = PartitionedRateLimiter.Create<IPAddress, IPAddress>(
        address =>
            RateLimitPartition.GetFixedWindowLimiter(address, _ =>
                new() { PermitLimit = options.RequestsPerSecond, Window = TimeSpan.FromSeconds(1) }
            )
    );

    /// <summary>Refuses to serve, without a token, where other machines could reach the service.</summary>
    /// <param name="urls">As the server is given them, or reports them.</param>
    /// <param name="options">Have the tokens.</param>
    public static void CheckAddresses(IEnumerable<string> urls, ServeOptions options)
    {
        if (!options.HasToken && urls.FirstOrDefault(url => !IsLoopback(url)) is { } exposed)
        {
            throw new InputException(
                $"Other machines could reach {exposed}, so it needs tokens. Set {ServeOptions.ReadTokenVariable} "
                    + $"and {ServeOptions.WriteTokenVariable} in the environment, or listen on localhost."
            );
        }
    }

    public static bool IsLoopback(string url)
    {
        BindingAddress binding = BindingAddress.Parse(url);
        bool isLoopbackAddress =
            IPAddress.TryParse(binding.Host, out IPAddress? address) && IPAddress.IsLoopback(address);
        bool isLocalhost = binding.Host.Equals("localhost", StringComparison.OrdinalIgnoreCase);
        return isLoopbackAddress || isLocalhost || binding.IsUnixPipe || binding.IsNamedPipe;
    }

    /// <exception cref="RefusalException">It may not.</exception>
    public void Admit(HttpContext context, Access access)
    {
        CheckRate(context.Connection.RemoteIpAddress ?? IPAddress.Loopback);
        CheckHost(context.Request.Host.Host);
        if (access == Access.Write)
        {
            CheckOrigin(context.Request);
        }

        if (access != Access.Open)
        {
            CheckToken(context, access);
        }
    }

    public void Dispose() => _rates.Dispose();

    /// <summary>Hashes all have one length, so comparing them takes the same time whatever was sent.</summary>
    private static byte[]? HashOf(string? token) =>
        token is null ? null : SHA256.HashData(Encoding.UTF8.GetBytes(token));

    private static bool AreSame(byte[]? sent, byte[]? known) =>
        sent is not null && known is not null && CryptographicOperations.FixedTimeEquals(sent, known);

    /// <summary>
    /// A browser says which site's page is posting, and the page cannot change that. Programs say nothing.
    /// </summary>
    private static void CheckOrigin(HttpRequest request)
    {
        string site = request.Headers["Sec-Fetch-Site"].ToString();
        string origin = request.Headers.Origin.ToString();
        bool isOwnOrigin =
            origin.Length == 0
            || origin.Equals($"http://{request.Host}", StringComparison.OrdinalIgnoreCase)
            || origin.Equals($"https://{request.Host}", StringComparison.OrdinalIgnoreCase);
        if (!isOwnOrigin || site is not ("" or "same-origin" or "none"))
        {
            throw new RefusalException(HttpStatusCode.Forbidden, "Another site's page may not post here.");
        }
    }

    private void CheckRate(IPAddress caller)
    {
        using RateLimitLease lease = _rates.AttemptAcquire(caller);
        if (!lease.IsAcquired)
        {
            string limit = Wording.Count(options.RequestsPerSecond, "request");
            throw new RefusalException(
                HttpStatusCode.TooManyRequests,
                $"One address may send {limit} a second. Send more rows in each."
            );
        }
    }

    /// <summary>
    /// Another site can point a name of its own at this machine (DNS rebinding). It cannot own an address.
    /// </summary>
    private void CheckHost(string host)
    {
        if (!_hosts.Contains(host) && !IPAddress.TryParse(host, out _))
        {
            throw new RefusalException(
                HttpStatusCode.MisdirectedRequest,
                $"The service is not known as {Wording.Quote(host)}. If it should be, give that name with --allow-host."
            );
        }
    }

    private void CheckToken(HttpContext context, Access access)
    {
        bool isLocal = context.Connection.LocalIpAddress is not { } local || IPAddress.IsLoopback(local);
        if (!options.HasToken && isLocal)
        {
            return;
        }

        string header = context.Request.Headers.Authorization.ToString();
        bool isBearer = header.StartsWith(Scheme, StringComparison.OrdinalIgnoreCase);
        byte[]? sent = isBearer ? HashOf(header[Scheme.Length..].Trim()) : null;
        bool mayWrite = AreSame(sent, _writeToken);
        if (!mayWrite && !AreSame(sent, _readToken))
        {
            context.Response.Headers.WWWAuthenticate = Scheme.Trim();
            throw new RefusalException(HttpStatusCode.Unauthorized, "Send a token, as 'Authorization: Bearer TOKEN'.");
        }

        if (access == Access.Write && !mayWrite)
        {
            throw new RefusalException(
                HttpStatusCode.Forbidden,
                "This token only reads. Posting needs the write token."
            );
        }
    }
}
