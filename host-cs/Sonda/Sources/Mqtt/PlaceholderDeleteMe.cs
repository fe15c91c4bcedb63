#pragma warning disable CA1822, CS9113
namespace Sonda;

// Stands in until the real class lands: delete this file then.
internal sealed class BrokerLink(
    MqttSettings settings,
    string? statePath,
    Microsoft.Extensions.Logging.ILogger logger,
    TimeProvider time
) : IDisposable
{
    public long Revision => 0;

    public Task Listen(Action<Delivery> deliver, Action<FeedNotice> notify, CancellationToken cancellation) =>
        Task.CompletedTask;

    public void Publish(string subtopic, byte[] payload, CancellationToken cancellation) { }

    public void Flush(CancellationToken cancellation) { }

    public void Reply(string topic, byte[] payload) { }

    public void ShowStatus(string status) { }

    public void Persist(Core.Archive archive) { }

    public void Dispose() { }
}
