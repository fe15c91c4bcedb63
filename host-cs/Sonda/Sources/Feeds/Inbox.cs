using System.Collections.Concurrent;

namespace Sonda;

/// <summary>Hands deliveries and notices from the thread that receives them to the one that takes them.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage(
    "Design",
    "CA1001",
    Justification = "A read of standard input cannot be cancelled, so its thread may use the queue after the run ends."
)]
internal sealed class Inbox
{
    /// <summary>Enough to keep both threads busy. With more waiting, the sender is made to wait.</summary>
    private const int Capacity = 1024;

    private readonly BlockingCollection<(Delivery? Delivery, FeedNotice? Notice)> _queue = new(Capacity);
    private readonly CancellationTokenSource _stop = new();
    private Task _receiving = Task.CompletedTask;

    /// <summary>Whether the input has ended, or failed, and all of it has been taken.</summary>
    public bool HasEnded => _receiving.IsCompleted && _queue.Count == 0;

    public void ReadFrom(IEnumerable<Delivery> lines)
    {
        void ReadAll()
        {
            try
            {
                foreach (Delivery line in lines)
                {
                    Add(line);
                }
            }
            finally
            {
                _queue.CompleteAdding();
            }
        }

        _receiving = Task.Factory.StartNew(
            ReadAll,
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
    }

    public void ListenTo(BrokerLink link) =>
        _receiving = link.Listen(Add, notice => _queue.Add((null, notice), _stop.Token), _stop.Token);

    /// <returns>False if nothing came within the wait.</returns>
    public bool TryTake(TimeSpan wait, out Delivery? delivery, out FeedNotice? notice)
    {
        bool hasCome = _queue.TryTake(out (Delivery? Delivery, FeedNotice? Notice) item, wait);
        (delivery, notice) = item;
        return hasCome;
    }

    /// <summary>Throws what made the input fail, if it has.</summary>
    public void ThrowIfFailed()
    {
        if (_receiving.IsFaulted)
        {
            _receiving.GetAwaiter().GetResult();
        }
    }

    public void Stop() => _stop.Cancel();

    private void Add(Delivery delivery) => _queue.Add((delivery, null), _stop.Token);
}
