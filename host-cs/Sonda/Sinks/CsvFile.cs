namespace Sonda;

/// <summary>A CSV file that takes its name only when it is whole.</summary>
internal sealed class CsvFile : IDisposable
{
    private readonly PendingFile _file;

    public CsvFile(string path)
    {
        _file = new(path);
        Writer = new(_file.Stream);
    }

    public CsvWriter Writer { get; }

    /// <summary>Where the rows are until <see cref="Commit"/>.</summary>
    public string PartialPath => _file.PartialPath;

    /// <summary>Writes all of a file, or leaves nothing of it.</summary>
    public static void Write(string path, Action<CsvWriter> write) => PendingFile.Write(path, stream =>
        {
            var csv = new CsvWriter(stream);
            write(csv);
            csv.Flush();
        });

    public void Commit()
    {
        Writer.Flush();
        _file.Commit();
    }

    public void Dispose() => _file.Dispose();
}
