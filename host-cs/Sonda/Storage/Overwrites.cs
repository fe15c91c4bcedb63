namespace Sonda;

/// <summary>Keeps results from replacing what the user made.</summary>
internal static class Overwrites
{
    private const int MostLinks = 40;

    /// <summary>Refuses to write a result, or its partial file, over a file that it is made from, by whatever name.</summary>
    public static void Protect(string? source, params IEnumerable<string?> targets)
    {
        if (source is null or "")
        {
            return;
        }

        foreach (string? target in targets)
        {
            if (target is [_, ..] && (IsSameFile(target, source) || IsSameFile(PendingFile.PartialPathOf(target), source)))
            {
                throw new InputException($"{target}: Writing it would damage {source}, which is in use. Write it elsewhere.");
            }
        }
    }

    public static bool IsSameFile(string one, string other)
    {
        StringComparison casing = OperatingSystem.IsLinux()
            ? StringComparison.Ordinal
            : StringComparison.OrdinalIgnoreCase;
        return RealPath(one).Equals(RealPath(other), casing);
    }

    /// <summary>
    /// Copies a folder's job.toml aside before it is replaced, unless it is an earlier result that no one has edited since.
    /// Gives a note if it did.
    /// </summary>
    public static string[] KeepJob(string directory)
    {
        (string job, string summary) = (Path.Combine(directory, "job.toml"), Path.Combine(directory, "summary.json"));
        if (
            !File.Exists(job)
            || (
                File.Exists(summary)
                && File.GetLastWriteTimeUtc(summary) >= File.GetLastWriteTimeUtc(job)
                && File.ReadLines(summary)
                    .Take(3)
                    .Any(line => line.Trim() is "\"command\": \"tune\"," or "\"command\": \"identify\",")
            )
        )
        {
            return [];
        }

        string copy = Enumerable
            .Range(1, int.MaxValue - 1)
            .Select(n => Path.Combine(directory, $"job.earlier-{n}.toml"))
            .First(path => !Path.Exists(path));
        PendingFile.Write(copy, stream => stream.Write(File.ReadAllBytes(job)));
        return [$"The job.toml that was there is kept as {Path.GetFileName(copy)}."];
    }

    /// <summary>The full path, with every symbolic link followed.</summary>
    public static string RealPath(string path, int links = 0)
    {
        path = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));
        if (Path.GetDirectoryName(path) is not { } parent)
        {
            return path;
        }

        parent = RealPath(parent, links);
        path = Path.Combine(parent, Path.GetFileName(path));
        return links < MostLinks && Path.Exists(path) && new FileInfo(path).LinkTarget is { } target
            ? RealPath(Path.Combine(parent, target), links + 1)
            : path;
    }
}
