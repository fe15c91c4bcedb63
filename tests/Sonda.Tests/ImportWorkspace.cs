using System.IO.Compression;

namespace Sonda.Tests;

/// <summary>
/// A folder in which files are converted. A file is given with | for its line ends, and so is its tidy CSV.
/// </summary>
public abstract class ImportWorkspace : Workspace
{
    protected string[] Convert(string file, string settings) =>
        [
            "convert",
            file,
            "--out",
            In("tidy.csv"),
            .. settings
                .Split(' ', StringSplitOptions.RemoveEmptyEntries)
                .SelectMany(setting => new[] { "--set", $"data.{setting}" }),
        ];

    protected string Tidy(string file, string settings = "")
    {
        Sonda(Convert(file, settings));
        return File.ReadAllText(In("tidy.csv")).TrimEnd('\n').Replace('\n', '|');
    }

    protected string Data(string text) => Write("data.csv", text.Replace('|', '\n') + "\n");

    /// <summary>A zip whose parts are stored as they are.</summary>
    protected string Zipped(string name, params (string Part, byte[] Content)[] parts)
    {
        using var zip = new ZipArchive(File.Create(In(name)), ZipArchiveMode.Create);
        foreach ((string part, byte[] content) in parts)
        {
            using Stream entry = zip.CreateEntry(part, CompressionLevel.NoCompression).Open();
            entry.Write(content);
        }

        return In(name);
    }

    /// <summary>Packs files as "zip", or one as "gzip". With "", it gives the file itself.</summary>
    protected string Packed(string packing, params string[] files)
    {
        if (packing == "")
        {
            return files[0];
        }

        using FileStream packed = File.Create(In($"data.{packing}"));
        if (packing == "gzip")
        {
            using var gzip = new GZipStream(packed, CompressionLevel.Optimal);
            gzip.Write(File.ReadAllBytes(files[0]));
            return packed.Name;
        }

        using var zip = new ZipArchive(packed, ZipArchiveMode.Create);
        Array.ForEach(files, file => zip.CreateEntryFromFile(file, Path.GetFileName(file)));
        return packed.Name;
    }
}
