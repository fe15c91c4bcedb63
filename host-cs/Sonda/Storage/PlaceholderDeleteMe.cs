namespace Sonda;

// Stands in until the real class lands: delete this file then.
internal sealed class LockFile : IDisposable
{
    public static LockFile Acquire(string path) => new();

    public void Dispose() { }
}
