namespace Sonda;

/// <summary>Takes a monitor's snapshots, and says how often that is worth its cost.</summary>
/// <param name="model">Its size says what a step costs.</param>
/// <param name="isFrugal">Whether the estimator is one of many, for which memory counts for more than time.</param>
internal sealed class Snapshots(Core.Model model, bool isFrugal)
{
    /// <summary>
    /// A late row costs up to this many steps more than it must, and a snapshot under a tenth of them.
    /// </summary>
    private const int FewestRowsApart = 32;

    /// <summary>The rows between two snapshots are kept, and take memory too.</summary>
    private readonly int _mostRowsApart = isFrugal ? 128 : 1024;

    /// <summary>A long window has about this many snapshots, which bounds their memory.</summary>
    private readonly int _snapshotsInWindow = isFrugal ? 8 : 64;

    private readonly Stack<Snapshot> _spare = [];
    private int _rowsWorthOne = FewestRowsApart;

    public int RowsApart(int keptRows)
    {
        int rows = Math.Max(_rowsWorthOne, keptRows / _snapshotsInWindow);

        // Many that started together must not all take theirs together. Where a snapshot lies changes no result.
        return isFrugal ? Random.Shared.Next(rows / 2, rows) : rows;
    }

    public Snapshot Take(Core.Monitor monitor)
    {
        if (!_spare.TryPop(out Snapshot? snapshot))
        {
            snapshot = isFrugal ? new PackedSnapshot() : new PlainSnapshot();
        }

        snapshot.Take(monitor);

        // A snapshot costs in proportion to its numbers, and a step at least to the square of the model's size.
        long size = model.Size + model.Sensors.Length + model.Known.LargestMember;
        _rowsWorthOne = (int)Math.Clamp(snapshot.Numbers / (size * size), FewestRowsApart, _mostRowsApart);
        return snapshot;
    }

    /// <summary>Takes a row's snapshot away, to use its memory again.</summary>
    public void Release(KeptRow row)
    {
        if (row.Snapshot is { } snapshot)
        {
            snapshot.Release();
            _spare.Push(snapshot);
            row.Snapshot = null;
        }
    }
}
