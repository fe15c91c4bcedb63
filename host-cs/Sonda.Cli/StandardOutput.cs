using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Sonda.Cli;

/// <summary>
/// Standard output as bytes. The console's own stream ignores a closed pipe on every system, and a live run must not
/// checkpoint rows that went nowhere. So a pipe is written as a file, which reports that.
/// </summary>
internal static class StandardOutput
{
    private const int UnixDescriptor = 1;

    // STD_OUTPUT_HANDLE.
    private const int WindowsDevice = -11;

    public static Stream Open()
    {
        if (!Console.IsOutputRedirected)
        {
            return Console.OpenStandardOutput();
        }

        nint number = OperatingSystem.IsWindows() ? GetStdHandle(WindowsDevice) : UnixDescriptor;
        var handle = new SafeFileHandle(number, ownsHandle: false);
        if (handle.IsInvalid)
        {
            return Console.OpenStandardOutput();
        }

        // In a file, a FileStream keeps a position of its own, and would write over what standard error adds there.
        var direct = new FileStream(handle, FileAccess.Write, bufferSize: 0, handle.IsAsync);
        return direct.CanSeek ? Console.OpenStandardOutput() : direct;
    }

    [DllImport("kernel32.dll")]
    [DefaultDllImportSearchPaths(DllImportSearchPath.System32)]
    private static extern nint GetStdHandle(int device);
}
