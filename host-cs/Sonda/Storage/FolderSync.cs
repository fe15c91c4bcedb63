using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace Sonda;

/// <summary>
/// A file's name is part of its folder, and a power cut can undo a rename until that is on the disk too.
/// </summary>
internal static class FolderSync
{
    /// <summary>O_RDONLY, on every Unix.</summary>
    private const int ReadOnly = 0;

    /// <returns>False if the file system does not allow it, as some network shares do not.</returns>
    public static bool SecureName(string path)
    {
        try
        {
            // Windows has no call for a folder, but flushes a file's entry with the file.
            using SafeFileHandle handle = OperatingSystem.IsWindows()
                ? File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite)
                : OpenFolderOf(path);
            if (!handle.IsInvalid)
            {
                RandomAccess.FlushToDisk(handle);
            }

            return !handle.IsInvalid;
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    /// <summary>.NET refuses to open a folder as a file.</summary>
    private static SafeFileHandle OpenFolderOf(string path)
    {
        string folder = Path.GetDirectoryName(Path.GetFullPath(path)) ?? "/";
        return new(Open(Encoding.UTF8.GetBytes(folder + '\0'), ReadOnly), ownsHandle: true);
    }

    [DllImport("libc", EntryPoint = "open")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.SafeDirectories)]
    private static extern int Open(byte[] path, int flags);
}
