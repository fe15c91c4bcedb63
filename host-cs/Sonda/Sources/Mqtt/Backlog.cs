using System.Threading.Channels;

namespace Sonda;

/// <summary>
/// Messages and notices on their way to the stream, in order. The connection never waits for the stream, so it goes on
/// reading, and answering the broker, while the stream is busy.
/// </summary>
internal sealed class Backlog
{
    // With their bookkeeping, over 200,000 small messages: more than a broker may send unacknowledged.
    private const long MostBytes = 256 << 20;
    private const int BookkeepingBytes = 1024;

    private readonly Channel<(Delivery? Delivery, FeedNotice Notice)> _waiting = Channel.CreateUnbounded<(
        Delivery?,
        FeedNotice
    )>();

    private long _bytes;
    private long _discarded;

    public void Add(FeedNotice notice) => _waiting.Writer.TryWrite((null, notice));

    /// <summary>Only QoS 0 may be discarded for want of room: no acknowledgement paces it.</summary>
    public void Add(Delivery delivery, bool mayDiscard)
    {
        if (mayDiscard && Interlocked.Read(ref _bytes) > MostBytes)
        {
            Interlocked.Increment(ref _discarded);
            return;
        }

        Interlocked.Add(ref _bytes, SizeOf(delivery));
        _waiting.Writer.TryWrite((delivery, default));
    }

    /// <summary>Hands everything over, on a thread of its own since the callbacks may block, until cancelled.</summary>
    public Task HandOver(Action<Delivery> deliver, Action<FeedNotice> notify, CancellationToken cancellation) =>
        Task.Factory.StartNew(
            () => Drain(deliver, notify, cancellation),
            cancellation,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );

    private static long SizeOf(Delivery delivery) => delivery.Payload.Length + BookkeepingBytes;

    private void Drain(Action<Delivery> deliver, Action<FeedNotice> notify, CancellationToken cancellation)
    {
        while (true)
        {
            (Delivery? delivery, FeedNotice notice) = _waiting
                .Reader.ReadAsync(cancellation)
                .AsTask()
                .GetAwaiter()
                .GetResult();
            if (delivery is null)
            {
                notify(notice);
                continue;
            }

            deliver(delivery);
            Interlocked.Add(ref _bytes, -SizeOf(delivery));
            long discarded = Interlocked.Exchange(ref _discarded, 0);
            if (discarded > 0)
            {
                string count = Wording.Count(discarded, "message");
                notify(new(EventKind.Lost, "", $"The stream cannot keep up with the feed, and discarded {count}."));
            }
        }
    }
}
