using Microsoft.Extensions.Logging;

namespace Sonda.Server;

/// <summary>What all the jobs of a site share.</summary>
internal sealed record Services(HistoryStore History, Workers Workers, ILogger Logger, TimeProvider Time);
