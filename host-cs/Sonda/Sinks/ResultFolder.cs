namespace Sonda;

/// <summary>The folder that takes a command's files. None of them may replace a file that the command reads.</summary>
internal sealed class ResultFolder
{
    private const string SummaryFile = "summary.json";

    private readonly string _directory;

    private ResultFolder(string directory) => _directory = directory;

    public WrittenJob Job => new(_directory);

    /// <summary>Refuses a clash before any work is done, and writes nothing yet.</summary>
    /// <param name="directory">Null for no folder, which gives null.</param>
    /// <param name="sources">The files that the command reads.</param>
    /// <param name="names">The files that it will write, besides summary.json.</param>
    public static ResultFolder? For(string? directory, IEnumerable<string?> sources, params IEnumerable<string> names)
    {
        if (directory is null)
        {
            return null;
        }

        var folder = new ResultFolder(directory);
        string[] targets = [.. names.Append(SummaryFile).Select(folder.PathOf)];
        foreach (string? source in sources)
        {
            Overwrites.Protect(source, targets);
        }

        return folder;
    }

    /// <summary>For rows that are written as they come, and are worth keeping if the command fails.</summary>
    public CsvFile OpenCsv(string name) => new(PathOf(name));

    public void WriteCsv(string name, Action<CsvWriter> write) => CsvFile.Write(PathOf(name), write);

    public void WriteBytes(string name, byte[] content) =>
        PendingFile.Write(PathOf(name), stream => stream.Write(content));

    public void WriteSummary(JobResult result) =>
        PendingFile.Write(PathOf(SummaryFile), stream => Json.Write(stream, result.Summary));

    private string PathOf(string name) => Path.Combine(_directory, name);
}
