namespace Sonda;

/// <summary>One of the first rows of a file.</summary>
internal sealed record SampleRow(long Line, string[] Cells)
{
    /// <summary>The number of cells up to the last that is not empty.</summary>
    public int Filled { get; } = Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    /// <summary>How far into the line each cell starts, if white space separates them; otherwise empty.</summary>
    public int[] Starts { get; init; } = [];

    public int NonEmptyCells => Cells.Count(cell => cell.Length > 0);

    public int Numbers => Cells.Count(cell => NumberText.IsNumber(NumberText.Classify(cell)));

    public string this[int column] => column < Cells.Length ? Cells[column] : "";

    public int EndOf(int cell) => Starts[cell] + Cells[cell].Length;

    /// <summary>Its words, of which those with a single space between them are joined.</summary>
    public string[] Phrases()
    {
        List<string> phrases = [];
        for (int word = 0; word < Starts.Length; word++)
        {
            if (word > 0 && Starts[word] == EndOf(word - 1) + 1)
            {
                phrases[^1] += " " + Cells[word];
            }
            else
            {
                phrases.Add(Cells[word]);
            }
        }

        return [.. phrases];
    }

    public bool Repeats(SampleRow other) =>
        Cells.Take(Filled).SequenceEqual(other.Cells.Take(other.Filled), StringComparer.OrdinalIgnoreCase);

    /// <summary>
    /// Whether a row of text starts with a time's name or shares two names with the header, as a remark would not.
    /// </summary>
    public bool IsHeaderLike(SampleRow header)
    {
        string first = this[0];
        bool startsAsHeader = Filled > 1 && first.Length > 0 && (ColumnNames.NamesTime(first) || first == header[0]);
        if (startsAsHeader && !Cells.Any(cell => StampText.TryParse(cell, out _)))
        {
            return true;
        }

        IEnumerable<string> names = Cells.Where(cell => cell.Length > 0);
        return names.Intersect(header.Cells, StringComparer.OrdinalIgnoreCase).Count() > 1;
    }
}
