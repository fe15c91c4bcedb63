namespace Sonda;

/// <summary>Reads the system's errors for files.</summary>
internal static class FileErrors
{
    // Windows' ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION, as HRESULTs.
    private const int SharingViolation = unchecked((int)0x80070020);
    private const int LockViolation = unchecked((int)0x80070021);

    // Elsewhere .NET locks with flock, and gives its EWOULDBLOCK as the HResult.
    private static readonly int WouldBlock = OperatingSystem.IsLinux() ? 11 : 35;

    /// <summary>Whether another process, or another handle of this one, holds the file.</summary>
    public static bool IsInUse(IOException error) =>
        error.HResult is SharingViolation or LockViolation || error.HResult == WouldBlock;

    public static InputException Unwritable(string path, Exception cause) =>
        new($"{path}: The file cannot be written. {cause.Message} Choose another place.", cause);
}
