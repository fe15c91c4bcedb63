using System.Security.Cryptography;
using System.Text;

namespace Sonda;

/// <summary>
/// The job.toml that a command writes. Its checksum stands beside it, so that the next command can tell it from a job
/// that someone has written or edited.
/// </summary>
internal sealed class WrittenJob(string directory)
{
    public const string FileName = "job.toml";
    private const string ChecksumName = ".job.sha256";

    private readonly string _path = Path.Combine(directory, FileName);
    private readonly string _checksumPath = Path.Combine(directory, ChecksumName);

    /// <summary>The TOML for data.file.</summary>
    /// <param name="files">At least one.</param>
    /// <param name="directory">Where the job will stand; null makes the paths full.</param>
    public static string DataLiteral(IEnumerable<string> files, string? directory)
    {
        string PathOf(string file) => directory is null ? Path.GetFullPath(file) : JobText.PathFrom(directory, file);
        string[] literals = [.. files.Select(file => Toml.Literal(PathOf(file)))];
        return literals is [var only] ? only : $"[{string.Join(", ", literals)}]";
    }

    /// <summary>The lines of [data]: the record, and the keys with which it was read.</summary>
    /// <param name="record">Its files.</param>
    /// <param name="settings">As the command was given them.</param>
    /// <param name="directory">Where the job will stand; null makes the paths full.</param>
    /// <param name="valid">data.valid in the job's own names, if they may differ from those given.</param>
    public static IEnumerable<string> DataLines(
        PlantRecord record,
        IReadOnlyList<string> settings,
        string? directory,
        string? valid
    )
    {
        yield return $"file = {DataLiteral(record.Paths, directory)}";

        // A later, shorter file may not show the order of its dates.
        Setting given = DataKeys.TableOf(settings);
        if (given["dates"] is null && record.Dates is { } dates)
        {
            yield return $"dates = \"{Wording.Word(dates)}\"";
        }

        foreach ((string key, Setting value) in given.Entries.Where(entry => entry.Key != "file"))
        {
            object written = key == "valid" && valid is not null ? valid : value;
            yield return $"{Toml.Key(key)} = {Toml.Literal(written)}";
        }
    }

    /// <summary>Copies the folder's job aside, unless it is as a command left it. Gives a note if it did.</summary>
    public string[] KeepEarlier()
    {
        if (!File.Exists(_path))
        {
            return [];
        }

        byte[] earlier = File.ReadAllBytes(_path);
        if (IsAsWritten(earlier))
        {
            return [];
        }

        string copy = FreeName();
        PendingFile.Write(Path.Combine(directory, copy), stream => stream.Write(earlier));
        return [$"The {FileName} that was there is kept as {copy}."];
    }

    /// <summary>The folder's job if it is as a command left it; otherwise null.</summary>
    public string? Unedited() =>
        File.Exists(_path) && File.ReadAllBytes(_path) is var job && IsAsWritten(job)
            ? Encoding.UTF8.GetString(job)
            : null;

    public void Write(string text)
    {
        PendingFile.WriteText(_path, text);
        JobSchema.WriteBeside(text, directory);
        PendingFile.WriteText(_checksumPath, ChecksumOf(Encoding.UTF8.GetBytes(text)));
    }

    private static string ChecksumOf(byte[] job) => Convert.ToHexStringLower(SHA256.HashData(job));

    private bool IsAsWritten(byte[] job) =>
        File.Exists(_checksumPath) && File.ReadAllText(_checksumPath) == ChecksumOf(job);

    private string FreeName()
    {
        for (int number = 1; ; number++)
        {
            string name = $"job.earlier-{number}.toml";
            if (!Path.Exists(Path.Combine(directory, name)))
            {
                return name;
            }
        }
    }
}
