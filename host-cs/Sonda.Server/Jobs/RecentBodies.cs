namespace Sonda.Server;

/// <summary>
/// The hashes of a job's latest requests. A feed remembers only its latest thousand rows, and would call the rest of a
/// long request late when it is sent again.
/// </summary>
internal sealed class RecentBodies
{
    /// <summary>More than a job's other senders post while one waits to try again.</summary>
    private const int Remembered = 64;

    private readonly Queue<ulong> _hashes = [];

    public bool Contains(ulong hash) => _hashes.Contains(hash);

    public void Add(ulong hash)
    {
        if (!Contains(hash))
        {
            _hashes.Enqueue(hash);
        }

        if (_hashes.Count > Remembered)
        {
            _hashes.Dequeue();
        }
    }
}
