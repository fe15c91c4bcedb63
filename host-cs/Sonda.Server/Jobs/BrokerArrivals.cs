using System.Threading.Channels;

namespace Sonda.Server;

/// <summary>
/// A broker's messages and notices, which wait for their job's turn. While it is full, the link waits.
/// </summary>
internal sealed class BrokerArrivals(CancellationToken stopped)
{
    /// <summary>They are committed together, up to so many.</summary>
    private const int MostInTurn = 1000;

    private readonly Channel<(Delivery?, FeedNotice)> _queue = Channel.CreateBounded<(Delivery?, FeedNotice)>(
        MostInTurn
    );

    public void Add(Delivery delivery) => Add((delivery, default));

    public void Add(FeedNotice notice) => Add((null, notice));

    public ValueTask<bool> WaitAsync() => _queue.Reader.WaitToReadAsync(stopped);

    /// <summary>Those for one turn.</summary>
    public IEnumerable<(Delivery?, FeedNotice)> Take()
    {
        for (int count = 0; count < MostInTurn && _queue.Reader.TryRead(out var arrival); count++)
        {
            yield return arrival;
        }
    }

    private void Add((Delivery?, FeedNotice) arrival) =>
        _queue.Writer.WriteAsync(arrival, stopped).AsTask().GetAwaiter().GetResult();
}
