namespace Sonda;

/// <summary>
/// Keeps other streams off a file, by holding NAME.lock open. The system lets go of it when the process ends, however
/// that happens. The empty file stays: were it deleted, one stream could lock the old file and another a new one.
/// </summary>
internal sealed class LockFile : IDisposable
{
    private readonly FileStream _held;

    private LockFile(FileStream held) => _held = held;

    /// <param name="path">The file to keep.</param>
    /// <param name="holder">What else could be using it.</param>
    public static LockFile Acquire(string path, string holder = "stream")
    {
        try
        {
            // Two names for one file must lead to one lock.
            string lockPath = Overwrites.RealPath(path) + ".lock";
            Directory.CreateDirectory(Path.GetDirectoryName(lockPath) ?? ".");
            return new LockFile(
                new FileStream(lockPath, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None, bufferSize: 0)
            );
        }
        catch (IOException e) when (FileErrors.IsInUse(e))
        {
            throw new InputException(
                $"{path}: The file is in use by another {holder}. Stop that one, or name another file.",
                e
            );
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw FileErrors.Unwritable(path, e);
        }
    }

    public void Dispose() => _held.Dispose();
}
