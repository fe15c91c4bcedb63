using System.Net;

namespace Sonda.Server;

/// <summary>A request that is not carried out. The message names the cause and the cure.</summary>
internal sealed class RefusalException(HttpStatusCode status, string message) : Exception(message)
{
    public HttpStatusCode Status => status;
}
