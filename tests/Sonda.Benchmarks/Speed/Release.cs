using System.Reflection;
using System.Runtime.Loader;

namespace Sonda.Benchmarks;

/// <summary>
/// Release 1 as a baseline. It is built from the Git history once, and kept in obj. This program is loaded a second
/// time over the release's libraries, so both sides run the same <see cref="SharedWork"/>.
/// </summary>
internal sealed class Release() : AssemblyLoadContext("release 1")
{
    private const string Commit = "2a1aee09603423e113d2dbdeb9fae0153bb1f47c";

    private static readonly Lazy<string> Folder = new(Build);

    public static string Tool => Path.Combine(Folder.Value, "Sonda.Cli.dll");

    /// <summary>A method of <see cref="SharedWork"/>, as it runs on the release.</summary>
    public T Twin<T>(T method)
        where T : Delegate =>
        LoadFromAssemblyPath(typeof(Release).Assembly.Location)
            .GetType(typeof(SharedWork).FullName!)!
            .GetMethod(method.Method.Name)!
            .CreateDelegate<T>();

    protected override Assembly? Load(AssemblyName assemblyName)
    {
        string path = Path.Combine(Folder.Value, $"{assemblyName.Name}.dll");
        return File.Exists(path) ? LoadFromAssemblyPath(path) : null;
    }

    private static string Build()
    {
        string kept = Path.GetFullPath("obj/release-1");
        if (!Directory.Exists(kept))
        {
            (string archive, string source) = (Contest.Scratch("release.tar"), Contest.Scratch("release"));
            Contest.Execute("git", "archive", Commit, "-o", archive);
            System.Formats.Tar.TarFile.ExtractToDirectory(archive, Directory.CreateDirectory(source).FullName, false);
            Contest.Execute("dotnet", "publish", $"{source}/host-cs/Sonda.Cli", "-c", "Release", "-o", $"{kept}.part");
            Directory.Move($"{kept}.part", kept);
        }

        return kept;
    }
}
