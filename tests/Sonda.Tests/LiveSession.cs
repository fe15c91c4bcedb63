using System.Collections.Concurrent;
using System.IO.Pipelines;
using System.Text;
using Microsoft.Extensions.Time.Testing;

namespace Sonda.Tests;

/// <summary>A live run on a thread of its own, fed line by line, under a wall clock that the test moves.</summary>
internal sealed class LiveSession : IDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private readonly Pipe _pipe = new();
    private readonly BlockingCollection<Estimate> _estimates = [];
    private readonly BlockingCollection<PlantEvent> _events = [];
    private readonly Task<StreamResult> _running;

    public LiveSession(Job job, StreamOptions options)
    {
        options = options with
        {
            Input = _pipe.Reader.AsStream(),
            TimeProvider = Clock,
            OnEstimate = estimate => _estimates.Add(estimate.Snapshot()),
            OnEvent = _events.Add,
        };
        _running = Task.Factory.StartNew(
            () => job.Stream(options, progress: null, CancellationToken.None),
            TaskCreationOptions.LongRunning
        );
    }

    public FakeTimeProvider Clock { get; } = new();

    public void Send(string line) => _pipe.Writer.AsStream(leaveOpen: true).Write(Encoding.UTF8.GetBytes(line + "\n"));

    /// <summary>Sends a row, and waits for its answer.</summary>
    public Estimate Ask(string line)
    {
        Send(line);
        return NextEstimate();
    }

    public Estimate NextEstimate()
    {
        Assert.True(_estimates.TryTake(out Estimate? estimate, Patience), $"No estimate came. {_running.Exception}");
        return estimate;
    }

    /// <summary>Moves the clock on until an estimate comes.</summary>
    public Estimate AwaitEstimate(TimeSpan step)
    {
        Assert.True(SpinWait.SpinUntil(() => AdvanceUnless(_estimates.Count > 0, step), Patience), "No estimate came.");
        return NextEstimate();
    }

    public PlantEvent NextEvent()
    {
        Assert.True(_events.TryTake(out PlantEvent? happened, Patience), $"No event came. {_running.Exception}");
        return happened;
    }

    /// <summary>Ends the input, and gives the events that have not been taken.</summary>
    public PlantEvent[] End()
    {
        _pipe.Writer.Complete();
        Assert.True(_running.Wait(Patience));
        return [.. _events];
    }

    public void Dispose()
    {
        _pipe.Writer.Complete();
        Task.WaitAny([_running], Patience);
        _estimates.Dispose();
        _events.Dispose();
    }

    private bool AdvanceUnless(bool isDone, TimeSpan step)
    {
        Clock.Advance(isDone ? TimeSpan.Zero : step);
        return isDone;
    }
}
