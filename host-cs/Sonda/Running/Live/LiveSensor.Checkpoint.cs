namespace Sonda;

/// <summary>Saves its state, and goes on from a checkpoint and its journal.</summary>
internal sealed partial class LiveSensor
{
    /// <summary>Takes the scans of a checkpoint's journal. What follows from them has been published before.</summary>
    public void TakeAgain(IEnumerable<Scan> scans)
    {
        (ILiveSink? sink, ICorrections? corrections) = (_feed.Sink, _feed.Corrections);
        (_feed.Sink, _feed.Corrections) = (null, null);
        foreach (Scan scan in scans.Where(scan => scan.Time > _feed.SettledTime))
        {
            Accept(scan, scan.Time);
        }

        (_feed.Sink, _feed.Corrections) = (sink, corrections);
    }

    public void Persist(Core.Archive archive)
    {
        PersistFeed(archive);
        _ahead.Persist(archive, _feed.Signals);
        _behind.Persist(archive, _feed.Signals);
        _undo.Persist(archive);
        if (archive.IsRestoring)
        {
            RestoreHeldRowOfRelease1(archive);
            _isCatchingUp = _feed.HasStarted;
        }
    }

    private void PersistFeed(Core.Archive archive)
    {
        if (!_feed.Persist(archive))
        {
            _seen.CompleteAfter = _feed.Present;
        }

        _seen.Persist(archive);
    }

    private void RestoreHeldRowOfRelease1(Core.Archive archive)
    {
        // The longest step and the count of steps, then the width (-1 for no row), the time and the values.
        if (
            archive.Sections.GetValueOrDefault("stamps") is [_, _, var width, var time, .. var values]
            && width == _feed.Signals.Length
        )
        {
            var scan = new Scan
            {
                Time = time,
                Place = StoredScans.Place,
                IsWholeRow = true,
            };
            scan.Samples.AddRange(
                values.Select(
                    (value, signal) => new Sample(signal, value, double.IsNaN(value) ? Quality.Empty : Quality.Good)
                )
            );
            _ahead.Add(scan, TimeSpan.Zero);
        }
    }
}
