namespace Sonda;

/// <summary>Keeps results from replacing what the user made.</summary>
internal static class Overwrites
{
    private const int MostLinks = 40;

    /// <summary>
    /// Refuses to write a result, or its partial file, over a file that it is made from, by whatever name.
    /// </summary>
    public static void Protect(string? source, params IEnumerable<string?> targets)
    {
        if (source is null or "")
        {
            return;
        }

        foreach (string? target in targets)
        {
            if (
                target is [_, ..]
                && (IsSameFile(target, source) || IsSameFile(PendingFile.PartialPathOf(target), source))
            )
            {
                throw new InputException(
                    $"{target}: Writing it would damage {source}, which is in use. Write it elsewhere."
                );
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
