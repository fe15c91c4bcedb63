namespace Sonda;

/// <summary>Keeps a live run's state on disk, as a checkpoint and a journal of the scans taken since.</summary>
internal sealed class CheckpointFile
{
    private readonly string _path;
    private readonly LiveFeed _feed;
    private readonly ScanJournal _journal;
    private long _savedRevision;
    private long _checkpointLength;

    /// <param name="path">The checkpoint's.</param>
    /// <param name="feed">Whose state it is.</param>
    public CheckpointFile(string path, LiveFeed feed)
    {
        _path = path;
        _feed = feed;
        _journal = new(path + ".journal", feed.Feed.Signals);
    }

    private Model Model => _feed.Job.Model;

    /// <summary>Goes on from the files, if there are any. From then on, it gathers the scans that are taken.</summary>
    public void Open()
    {
        if (Path.Exists(_path))
        {
            Restore();
        }

        _savedRevision = _feed.Revision;
        _feed.Sensor.Taken = _journal.Add;
    }

    /// <summary>Returns once all that has been taken would survive a crash, in the way that writes least.</summary>
    public void Secure()
    {
        bool hasOutgrown = _journal.Length > _checkpointLength;
        if (hasOutgrown || _feed.Revision != _savedRevision)
        {
            WriteCheckpoint();
        }
        else if (_journal.HasPending)
        {
            _journal.Write();
        }
    }

    /// <summary>The same, and leaves all in the checkpoint itself.</summary>
    public void Consolidate()
    {
        if (_journal.Length > 0 || _feed.Revision != _savedRevision)
        {
            WriteCheckpoint();
        }
    }

    private void WriteCheckpoint()
    {
        long revision = _feed.Revision;
        Follow(Checkpoint.Write(_path, Model, _feed.Persist));
        _savedRevision = revision;
    }

    private void Follow(byte[] checkpoint)
    {
        _checkpointLength = checkpoint.Length;
        _journal.Restart(checkpoint);
    }

    private void Restore()
    {
        byte[] checkpoint = Checkpoint.Read(_path, Model, _feed.Persist);
        List<Scan> scans = _journal.Read(checkpoint);
        if (scans.Count == 0)
        {
            Follow(checkpoint);
            return;
        }

        _feed.Sensor.TakeAgain(scans);
        WriteCheckpoint();
    }
}
