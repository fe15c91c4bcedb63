namespace Sonda;

/// <summary>Keeps a live run's state on disk, as a checkpoint and a journal of the scans taken since.</summary>
internal sealed class CheckpointFile
{
    private readonly string _path;
    private readonly LiveSensor _sensor;
    private readonly Action<Core.Archive> _persist;
    private readonly Func<long> _revision;
    private readonly ScanJournal _journal;
    private long _savedRevision;
    private long _checkpointLength;

    /// <param name="path">The checkpoint's.</param>
    /// <param name="sensor">Gives the scans that it takes.</param>
    /// <param name="persist">Saves or restores the whole state.</param>
    /// <param name="revision">Goes up whenever that changes in a way that the scans would not repeat.</param>
    public CheckpointFile(string path, LiveSensor sensor, Action<Core.Archive> persist, Func<long> revision)
    {
        _path = path;
        _sensor = sensor;
        _persist = persist;
        _revision = revision;
        _journal = new(path + ".journal", sensor.Feed.Signals);
    }

    private Model Model => _sensor.Feed.Run.Estimator.Model;

    /// <summary>Goes on from the files, if there are any. From then on, it gathers the scans that are taken.</summary>
    public void Open()
    {
        if (Path.Exists(_path))
        {
            Restore();
        }

        _savedRevision = _revision();
        _sensor.Taken = _journal.Add;
    }

    /// <summary>Returns once all that has been taken would survive a crash, in the way that writes least.</summary>
    public void Secure()
    {
        bool hasOutgrown = _journal.Length > _checkpointLength;
        if (hasOutgrown || _revision() != _savedRevision)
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
        if (_journal.Length > 0 || _revision() != _savedRevision)
        {
            WriteCheckpoint();
        }
    }

    private void WriteCheckpoint()
    {
        long revision = _revision();
        Follow(Checkpoint.Write(_path, Model, _persist));
        _savedRevision = revision;
    }

    private void Follow(byte[] checkpoint)
    {
        _checkpointLength = checkpoint.Length;
        _journal.Restart(checkpoint);
    }

    private void Restore()
    {
        byte[] checkpoint = Checkpoint.Read(_path, Model, _persist);
        List<Scan> scans = _journal.Read(checkpoint);
        if (scans.Count == 0)
        {
            Follow(checkpoint);
            return;
        }

        ILiveSink? sink = _sensor.Feed.Sink;
        _sensor.Feed.Sink = null;
        scans.ForEach(_sensor.TakeAgain);
        _sensor.Feed.Sink = sink;
        WriteCheckpoint();
    }
}
