namespace Sonda;

/// <summary>A monitor's state, kept in memory.</summary>
internal abstract class Snapshot
{
    /// <summary>How many it holds.</summary>
    public abstract long Numbers { get; }

    /// <summary>Replaces what it holds by the monitor's state now.</summary>
    public abstract void Take(Core.Monitor monitor);

    public abstract void RestoreTo(Core.Monitor monitor);

    /// <summary>Adds its sections to a checkpoint.</summary>
    public abstract void CopyTo(Core.Archive archive);

    /// <summary>It is not read again before the next <see cref="Take"/>.</summary>
    public abstract void Release();
}

/// <summary>It keeps its memory, so taking it again allocates nothing.</summary>
internal sealed class PlainSnapshot : Snapshot
{
    private readonly Core.Archive _archive = Core.Archive.Saving();

    public override long Numbers
    {
        get
        {
            long count = 0;
            foreach (List<double> section in _archive.Sections.Values)
            {
                count += section.Count;
            }

            return count;
        }
    }

    public override void Take(Core.Monitor monitor) => monitor.Persist(_archive);

    public override void RestoreTo(Core.Monitor monitor) => monitor.Persist(_archive.Restoring());

    public override void CopyTo(Core.Archive archive)
    {
        foreach ((string name, List<double> numbers) in _archive.Sections)
        {
            archive.Sections[name] = [.. numbers];
        }
    }

    public override void Release() { }
}
