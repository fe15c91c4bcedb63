namespace Sonda;

/// <summary>The batches that a feed has named, so that a row of one that has ended does not start it again.</summary>
internal sealed class FeedBatches
{
    /// <summary>A replay reaches back fewer batches than this.</summary>
    public const int Remembered = 1000;

    /// <summary>The last time of each that has ended, the latest last.</summary>
    private readonly OrderedDictionary<string, double> _ended = [];

    public string Current { get; private set; } = "";

    /// <summary>A name may come back for a new batch, but only later than it and the present batch.</summary>
    public bool HasEnded(string name, double time, double present) =>
        _ended.TryGetValue(name, out double last) && time <= Math.Max(last, present);

    /// <param name="name">The new batch's.</param>
    /// <param name="present">The last time of the batch that ends.</param>
    public void Start(string name, double present)
    {
        _ended.Remove(Current);
        _ended.Add(Current, present);
        if (_ended.Count > Remembered)
        {
            _ended.RemoveAt(0);
        }

        Current = name;
    }

    public void Persist(Core.Archive archive)
    {
        Current = archive.Text(Current);
        if (archive.IsRestoring)
        {
            _ended.Clear();
        }

        archive.Items(_ended, new("", 0), ended => new(archive.Text(ended.Key), archive.Number(ended.Value)));
    }
}
