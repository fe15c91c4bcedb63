using System.Runtime.InteropServices;

namespace Sonda;

/// <summary>
/// Keeps scans in a section of a checkpoint. Signals go by name, since the job may have changed since.
/// </summary>
internal static class StoredScans
{
    public static readonly Place Place = new("the checkpoint");

    public static void Persist(List<Scan> scans, string[] signals, Core.Archive archive)
    {
        int count = archive.Count(scans.Count);
        if (archive.IsRestoring)
        {
            scans.Clear();
            scans.AddRange(Enumerable.Range(0, count).Select(_ => new Scan { Place = Place }));
        }

        if (count > 0)
        {
            int[] slots = PersistNames(signals, archive);
            scans.ForEach(scan => Persist(scan, slots, archive));
        }
    }

    /// <returns>For each stored signal, its position now; -1 if the job no longer has it.</returns>
    public static int[] PersistNames(string[] signals, Core.Archive archive)
    {
        int[] slots = new int[archive.Count(signals.Length)];
        for (int i = 0; i < slots.Length; i++)
        {
            string name = archive.Text(archive.IsRestoring ? "" : signals[i]);
            slots[i] = archive.IsRestoring ? Array.IndexOf(signals, name) : i;
        }

        return slots;
    }

    public static void Persist(Scan scan, int[] slots, Core.Archive archive)
    {
        scan.Time = archive.Number(scan.Time);
        scan.Reported = archive.Number(scan.Reported);
        scan.IsWholeRow = archive.Flag(scan.IsWholeRow);
        CollectionsMarshal.SetCount(scan.Samples, archive.Count(scan.Samples.Count));
        foreach (ref Sample sample in CollectionsMarshal.AsSpan(scan.Samples))
        {
            int signal = slots[archive.Count(sample.Signal)];
            double value = archive.Number(sample.Value);
            sample = new(signal, value, (Quality)archive.Count((int)sample.Quality));
        }

        scan.Samples.RemoveAll(sample => sample.Signal < 0);
    }
}
