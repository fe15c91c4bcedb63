using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>The model file of a learnt job that has been replaced.</summary>
internal static partial class ReplacedModel
{
    /// <summary>
    /// Removes the file, but only if it is as 'learn' wrote it and no job in the folder names it any longer.
    /// </summary>
    /// <param name="directory">Has the new job already.</param>
    /// <param name="job">The text of the replaced job, which nobody had edited.</param>
    public static void Remove(string directory, string job)
    {
        if (LearntKey().Match(job) is not { Success: true, Groups: [_, { Value: var name }] })
        {
            return;
        }

        bool NamesIt(string other) => File.ReadAllText(other).Contains(name, StringComparison.OrdinalIgnoreCase);
        string path = Path.Combine(directory, name);
        try
        {
            if (LearntFile.Read(path).Name == name && !Directory.EnumerateFiles(directory, "*.toml").Any(NamesIt))
            {
                File.Delete(path);
            }
        }
        catch (Exception e) when (e is InputException or IOException or UnauthorizedAccessException)
        {
            // A file that is gone, changed or in use stays as it is. The new job does not need it.
        }
    }

    [GeneratedRegex("""^learnt = "(learnt-[0-9a-f]+\.bin)"$""", RegexOptions.Multiline)]
    private static partial Regex LearntKey();
}
