namespace Sonda;

/// <summary>Copies a monitor's state to memory and back, and says how often that is worth its cost.</summary>
internal sealed class Snapshots(Core.Model model)
{
    /// <summary>
    /// A late row costs up to this many steps more than it must, and a snapshot under a tenth of them.
    /// </summary>
    private const int FewestRowsApart = 32;

    private const int MostRowsApart = 1024;

    /// <summary>A long window has about this many snapshots, which bounds their memory.</summary>
    private const int SnapshotsInWindow = 64;

    private readonly Stack<Core.Archive> _spare = [];
    private int _rowsWorthOne = FewestRowsApart;

    public static void Restore(Core.Monitor monitor, Core.Archive snapshot) => monitor.Persist(snapshot.Restoring());

    public int RowsApart(int keptRows) => Math.Max(_rowsWorthOne, keptRows / SnapshotsInWindow);

    public Core.Archive Take(Core.Monitor monitor)
    {
        Core.Archive snapshot = _spare.TryPop(out Core.Archive? spare) ? spare : Core.Archive.Saving();
        monitor.Persist(snapshot);
        long numbers = 0;
        foreach (List<double> section in snapshot.Sections.Values)
        {
            numbers += section.Count;
        }

        // A snapshot costs in proportion to its numbers, and a step at least to the square of the model's size.
        long size = model.Size + model.Sensors.Length + model.Known.LargestMember;
        _rowsWorthOne = (int)Math.Clamp(numbers / (size * size), FewestRowsApart, MostRowsApart);
        return snapshot;
    }

    /// <summary>Takes a row's snapshot away, to use its memory again.</summary>
    public void Release(KeptRow row)
    {
        if (row.Snapshot is { } snapshot)
        {
            _spare.Push(snapshot);
            row.Snapshot = null;
        }
    }
}
