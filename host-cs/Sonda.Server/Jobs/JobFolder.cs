namespace Sonda.Server;

/// <summary>A job file's text, or why it cannot be read.</summary>
internal sealed record JobFile(string? Text, string? Fault);

/// <summary>
/// Finds the job files that have been added, edited or removed. It looks, and does not rely on the system's notices,
/// which network drives and containers' mounts do not give.
/// </summary>
internal sealed class JobFolder(string folder)
{
    private static readonly EnumerationOptions Visible = new() { MatchCasing = MatchCasing.CaseInsensitive };

    /// <summary>How each file looked the last time, and when it was last read.</summary>
    private Dictionary<string, Look> _seen = [];
    private readonly Dictionary<string, Look> _read = [];
    private bool _hasLooked;

    public string Path { get; } = System.IO.Path.GetFullPath(folder);

    /// <summary>A change counts once it has lasted for two looks, so that an editor has finished saving.</summary>
    /// <returns>Each job's name and path, and its file; null for one that is gone.</returns>
    /// <exception cref="IOException">The folder cannot be read. No job is then taken for removed.</exception>
    public List<(string Name, string Path, JobFile? File)> Changes()
    {
        Dictionary<string, Look> now = [];
        foreach (FileInfo file in new DirectoryInfo(Path).EnumerateFiles("*.toml", Visible))
        {
            // Editors keep their locks and copies under such names.
            if (file.Name is not ['.' or '~' or '#', ..])
            {
                now.TryAdd(System.IO.Path.GetFileNameWithoutExtension(file.Name), LookOf(file));
            }
        }

        List<(string, string, JobFile?)> changes = [];
        foreach ((string name, Look look) in now)
        {
            bool hasSettled = !_hasLooked || _seen.GetValueOrDefault(name) == look;
            if (hasSettled && _read.GetValueOrDefault(name) != look)
            {
                JobFile file = Read(look.Path);
                bool wasAsUnreadable = file.Fault is not null && _read.GetValueOrDefault(name) == Unread(look);
                _read[name] = file.Fault is null ? look : Unread(look);
                changes.AddRange(wasAsUnreadable ? [] : [(name, look.Path, file)]);
            }
        }

        foreach (
            (string name, Look look) in _read
                .Where(read => !now.ContainsKey(read.Key) && !_seen.ContainsKey(read.Key))
                .ToList()
        )
        {
            _read.Remove(name);
            changes.Add((name, look.Path, null));
        }

        _seen = now;
        _hasLooked = true;
        return changes;
    }

    /// <summary>
    /// It equals no real look, so the file is tried again: a change of its permissions alters neither.
    /// </summary>
    private static Look Unread(Look look) => look with { Length = -1 };

    /// <summary>A link changes when its target does.</summary>
    private static Look LookOf(FileInfo file)
    {
        bool isLink = file.Attributes.HasFlag(FileAttributes.ReparsePoint);
        FileInfo target = isLink ? new(Overwrites.RealPath(file.FullName)) : file;
        return new(file.FullName, target.LastWriteTimeUtc, target.Exists ? target.Length : 0);
    }

    private static JobFile Read(string path)
    {
        try
        {
            return new(InputFile.ReadText(path, Job.LongestText), null);
        }
        catch (Exception e) when (e is InputException or IOException or UnauthorizedAccessException)
        {
            return new(null, e.Message);
        }
    }

    private sealed record Look(string Path, DateTime Written, long Length);
}
