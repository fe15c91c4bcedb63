namespace Sonda;

/// <summary>
/// A file that takes its name only when it is whole. Until then it is NAME.partial.EXT, so a run that fails keeps its
/// rows and leaves earlier results alone.
/// </summary>
internal sealed class PendingFile : IDisposable
{
    private readonly string _path;

    public PendingFile(string path)
    {
        _path = path;
        PartialPath = PartialPathOf(path);
        try
        {
            if (Directory.Exists(path))
            {
                throw new IOException("It is a folder.");
            }

            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".");
            Stream = new FileStream(PartialPath, FileMode.Create, FileAccess.Write, FileShare.Read, bufferSize: 0);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw FileErrors.Unwritable(path, e);
        }
    }

    public FileStream Stream { get; }

    public string PartialPath { get; }

    /// <summary>With <paramref name="durable"/>, the bytes reach the disk, and then the name does.</summary>
    public static void Write(string path, Action<Stream> write, bool durable = false)
    {
        using var file = new PendingFile(path);
        try
        {
            write(file.Stream);
            file.Stream.Flush(durable);
            file.Commit();
        }
        catch
        {
            file.Discard();
            throw;
        }

        if (durable)
        {
            FolderSync.SecureName(path);
        }
    }

    public static void WriteText(string path, string text) =>
        Write(path, stream => stream.Write(System.Text.Encoding.UTF8.GetBytes(text)));

    public static string PartialPathOf(string path) => Path.ChangeExtension(path, ".partial" + Path.GetExtension(path));

    public void Commit()
    {
        Stream.Dispose();
        Patience.WhileHeld(() => File.Move(PartialPath, _path, overwrite: true));
    }

    public void Discard()
    {
        Stream.Dispose();
        File.Delete(PartialPath);
    }

    public void Dispose() => Stream.Dispose();
}
