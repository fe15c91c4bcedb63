namespace Sonda.Server;

/// <summary>
/// Keeps a run's state in the history, as a checkpoint and a journal of the scans since. They go into the same commit
/// as the estimates that follow from them.
/// </summary>
internal sealed class RunKeeper(string job, LiveFeed live, Recorder recorder)
{
    /// <summary>In bytes. However small a checkpoint is, it costs more than the rows of such a journal.</summary>
    private const int ShortestJournal = 16 << 10;

    /// <summary>
    /// Journals are allowed from one to two checkpoints' length, in so many steps, so that few end at once.
    /// </summary>
    private const int Spread = 97;

    private readonly ScanFrames _frames = new(live.Feed.Signals);
    private long _savedRevision;
    private long _frameCount;

    /// <summary>
    /// In bytes: what the journal may still grow by. It starts at none, so that a checkpoint comes first.
    /// </summary>
    private long _room = -1;

    /// <exception cref="InputException">The checkpoint does not suit the job. The feed is then of no use.</exception>
    public void Restore(StoredRun stored)
    {
        live.Restore(new MemoryStream(stored.Checkpoint));
        live.Sensor.TakeAgain(_frames.Read(stored.Journal));
    }

    /// <summary>From now on, it gathers the scans that are taken.</summary>
    public void Follow() => live.Sensor.Taken = _frames.Add;

    /// <summary>The state as it is now.</summary>
    public StoredRun Snapshot() => new(recorder.Run, live.Job.Text, live.Save(), []);

    /// <summary>Adds what has changed to the recorder's changes, in the way that writes least.</summary>
    /// <param name="isWhole">Whether to leave no journal.</param>
    public void Secure(bool isWhole)
    {
        _room -= _frames.PendingLength;
        bool hasJournal = _frameCount > 0 || _frames.PendingLength > 0;
        if (_room < 0 || live.Revision != _savedRevision || (isWhole && hasJournal))
        {
            AddCheckpoint();
        }
        else if (_frames.PendingLength > 0)
        {
            if (_frameCount == 0)
            {
                AddFrame(_frames.Names());
            }

            AddFrame(_frames.Pending());
        }

        _frames.Clear();
    }

    private void AddCheckpoint()
    {
        _savedRevision = live.Revision;
        StoredRun state = Snapshot();
        recorder.Changes.Add(writer => writer.PutCheckpoint(state.Id, job, state.JobFile, state.Checkpoint));
        long length = Math.Max(ShortestJournal, state.Checkpoint.Length);
        _room = length + (length * (state.Id % Spread) / Spread);
        _frameCount = 0;
    }

    private void AddFrame(byte[] frame)
    {
        long number = _frameCount++;
        recorder.Changes.Add(writer => writer.AddFrame(recorder.Run, number, frame));
    }
}
