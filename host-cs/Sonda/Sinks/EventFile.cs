namespace Sonda;

/// <summary>A CSV file to which one live run at a time adds its events.</summary>
internal sealed class EventFile : IDisposable
{
    private readonly LockFile? _lock;
    private readonly FileStream _file;
    private readonly CsvWriter _csv;
    private bool _isSecure = true;

    public EventFile(string path, string? batchColumn)
    {
        try
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".");
            _file = new FileStream(path, FileMode.Append, FileAccess.Write, FileShare.Read, bufferSize: 0);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            throw new InputException($"{path}: The file cannot be written; is another stream using it? {e.Message}", e);
        }

        _csv = new CsvWriter(new WholeLines(_file));
        try
        {
            // A pipe or a device has no rows to overwrite, and no folder for a lock.
            bool isPlainFile = _file.CanSeek && !Path.GetFullPath(path).StartsWith("/dev/", StringComparison.Ordinal);
            _lock = isPlainFile ? LockFile.Acquire(path) : null;
            Begin(path, isPlainFile, batchColumn);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public void Write(PlantEvent happened, Clock clock)
    {
        EstimateTable.Write(_csv, clock, happened);
        _isSecure = false;
    }

    public void Flush() => _csv.Flush();

    /// <summary>Returns once what has been flushed is on the disk.</summary>
    public void Secure()
    {
        _file.Flush(flushToDisk: !_isSecure);
        _isSecure = true;
    }

    public void Dispose()
    {
        _file.Dispose();
        _lock?.Dispose();
    }

    private static bool EndsInsideLine(string path)
    {
        using FileStream file = InputFile.Open(path);
        file.Seek(-1, SeekOrigin.End);
        return file.ReadByte() != '\n';
    }

    private void Begin(string path, bool isPlainFile, string? batchColumn)
    {
        if (!isPlainFile || _file.Seek(0, SeekOrigin.End) == 0)
        {
            _csv.Header(EstimateTable.EventColumns(batchColumn));
        }
        else if (EndsInsideLine(path))
        {
            _csv.EndRow();
        }
    }
}
