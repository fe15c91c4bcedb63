namespace Sonda;

/// <summary>Keeps text and collections in a checkpoint, which holds only numbers.</summary>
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

    /// <summary>Saves a collection, or fills it with what was saved.</summary>
    /// <param name="archive">Its section is open.</param>
    /// <param name="items">Is empty when it is restored.</param>
    /// <param name="blank">Stands for an item that is still to be restored.</param>
    /// <param name="persist">Saves an item, or gives the restored one.</param>
    public static void Items<T>(this Core.Archive archive, ICollection<T> items, T blank, Func<T, T> persist)
    {
        int count = archive.Count(items.Count);
        foreach (T item in archive.IsRestoring ? Enumerable.Repeat(blank, count) : items)
        {
            T stored = persist(item);
            if (archive.IsRestoring)
            {
                items.Add(stored);
            }
        }
    }
}
