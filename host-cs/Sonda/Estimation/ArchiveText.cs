namespace Sonda;

/// <summary>Keeps text in a checkpoint, which holds only numbers.</summary>
internal static class ArchiveText
{
    /// <summary>Gives the restored text, or the saved one back.</summary>
    public static string Text(this Core.Archive archive, string text)
    {
        char[] characters = new char[archive.Count(text.Length)];
        for (int i = 0; i < characters.Length; i++)
        {
            characters[i] = (char)archive.Count(i < text.Length ? text[i] : 0);
        }

        return new string(characters);
    }
}
