namespace Sonda;

/// <summary>
/// On Windows a virus scanner or a backup holds a new file for a moment, and nothing can replace it meanwhile.
/// </summary>
internal static class Patience
{
    /// <summary>The pause doubles from the one to the other, which makes about five seconds in all.</summary>
    private static readonly TimeSpan ShortestPause = TimeSpan.FromMilliseconds(10);
    private static readonly TimeSpan LongestPause = TimeSpan.FromSeconds(3);

    public static void WhileHeld(Action change) =>
        WhileHeld(() =>
        {
            change();
            return true;
        });

    /// <summary>
    /// Tries again while another program holds the file, and in the end throws what the last try threw.
    /// </summary>
    /// <param name="use">Opens, moves or deletes a file.</param>
    /// <param name="wait">Sleeps, by default.</param>
    public static T WhileHeld<T>(Func<T> use, Action<TimeSpan>? wait = null)
    {
        for (TimeSpan pause = ShortestPause; ; pause *= 2)
        {
            try
            {
                return use();
            }
            catch (Exception e) when (pause <= LongestPause && MayBeHeld(e))
            {
                (wait ?? Thread.Sleep)(pause);
            }
        }
    }

    /// <summary>Windows denies access when the target of a move is open.</summary>
    private static bool MayBeHeld(Exception error) =>
        error is IOException failure
            ? FileErrors.IsInUse(failure)
            : error is UnauthorizedAccessException && OperatingSystem.IsWindows();
}
