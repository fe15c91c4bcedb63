namespace Sonda;

/// <summary>
/// Completes a header from the rows around it: the time's names from a row below, and names that come several times
/// from a row above, which holds their first words or their devices.
/// </summary>
/// <param name="body">What the table's data looks like.</param>
/// <param name="above">The rows above the data.</param>
/// <param name="header">One of those.</param>
internal sealed class HeaderRows(TableBody body, List<SampleRow> above, SampleRow header)
{
    /// <summary>A make, a model and a serial number may lie between a device's name and the header.</summary>
    private const int FarthestRow = 4;

    /// <summary>The line whose texts were put before the names; null if none was.</summary>
    public long? JoinedLine { get; private set; }

    /// <summary>Whether a row names the first columns as parts of the time, and leaves the rest to another.</summary>
    public static bool NamesOnlyTime(SampleRow row, TableBody body) =>
        ColumnNames.NamesTime(row[0])
        && row.Filled <= Array.LastIndexOf(body.Kinds, ColumnKind.Number)
        && row.Cells[..row.Filled].All(cell => ColumnNames.NamesTime(cell) || TimeParts.NamesPart(cell));

    /// <param name="names">The header's own, each above its column.</param>
    /// <param name="wanted">A name that the job asks for stays as it is, if no other column has it.</param>
    public string[] Complete(string[] names, IReadOnlyCollection<string> wanted)
    {
        bool HasTimeNames(SampleRow row) => row.Line > header.Line && NamesOnlyTime(row, body);
        if (!body.IsSpaced && !names.Any(ColumnNames.NamesTime) && above.Find(HasTimeNames) is { } times)
        {
            names = [.. times.Cells[..times.Filled], .. names.Skip(times.Filled)];
        }

        int[] signals = [.. Enumerable.Range(0, names.Length).Where(column => IsSignal(names, column))];
        int Repeats(string[] all) => signals.Length - signals.DistinctBy(column => all[column]).Count();
        int repeats = Repeats(names);
        if (repeats == 0)
        {
            return names;
        }

        HashSet<int> kept =
        [
            .. wanted
                .Select(name => ColumnNames.Matches(names, name))
                .Where(found => found.Length == 1)
                .Select(found => found[0]),
        ];
        int[] free = [.. signals.Except(kept)];

        // A row must settle over half of the repeats, which a preamble's key and value do only by chance.
        int mostRepeats = (repeats + 1) / 2 - 1;
        string[] best = names;
        foreach ((long line, string[] labels) in Labels(names))
        {
            string[] joined = Joined(names, labels, free);
            if (Repeats(joined) <= mostRepeats)
            {
                (best, JoinedLine, mostRepeats) = (joined, line, Repeats(joined) - 1);
            }
        }

        return best;
    }

    /// <summary>A column that is only called Value goes by its label alone.</summary>
    private static string[] Joined(string[] names, string[] labels, int[] columns)
    {
        string[] joined = [.. names];
        foreach (int column in columns.Where(column => labels[column].Length > 0))
        {
            joined[column] = ColumnRoles.IsGenericValue(names[column])
                ? labels[column]
                : $"{labels[column]} {names[column]}";
        }

        return joined;
    }

    /// <summary>As under a spreadsheet's merged cells, a label holds for the columns up to the next.</summary>
    private static string[] Spread(string[] labels)
    {
        string[] spread = [.. labels];
        for (int column = 1; column < spread.Length; column++)
        {
            spread[column] = spread[column].Length > 0 ? spread[column] : spread[column - 1];
        }

        return spread;
    }

    private bool IsSignal(string[] names, int column) =>
        body.Kinds.ElementAtOrDefault(column) is ColumnKind.Number or ColumnKind.Empty
        && names[column].Length > 0
        && !ColumnNames.NamesTime(names[column])
        && QualityColumn.StemOf(ColumnNames.Key(names[column])) is null
        && !ColumnRoles.MayBeUnits(names[column]);

    /// <summary>The texts over each column, of the rows straight above the header, the nearest first.</summary>
    private IEnumerable<(long Line, string[] Labels)> Labels(string[] names)
    {
        IEnumerable<SampleRow> rows = above
            .Where(row => row.Line < header.Line)
            .Reverse()
            .TakeWhile(
                (row, index) => index < (body.IsSpaced ? 1 : FarthestRow) && row.Line == header.Line - 1 - index
            );
        foreach (SampleRow row in rows.Where(row => !row[0].EndsWith(':')))
        {
            string[] labels = body.IsSpaced
                ? Aligned(row, names)
                : [.. names.Select((_, column) => OwnLabel(row, column))];
            string[] texts = Array.FindAll(labels, label => label.Length > 0);
            if (texts.Length > 1 && 2 * texts.Count(ColumnNames.IsUnit) < texts.Length)
            {
                yield return (row.Line, labels);
                yield return (row.Line, Spread(labels));
            }
        }
    }

    /// <summary>What stands over the first stamps says what the row is, and belongs to no signal.</summary>
    private string OwnLabel(SampleRow row, int column) =>
        body.Kinds.Take(column + 1).All(kind => kind == ColumnKind.Stamp) && !HasSeveralClocks ? "" : row[column];

    private bool HasSeveralClocks => body.Kinds.SkipWhile(kind => kind != ColumnKind.Number).Contains(ColumnKind.Stamp);

    /// <summary>
    /// Under white space, each word goes with the name that it stands nearest to. Names keep to the right, so of two
    /// that are as near it is the later.
    /// </summary>
    private string[] Aligned(SampleRow row, string[] names)
    {
        string[] labels = [.. names.Select(_ => "")];
        if (!names.SequenceEqual(header.Cells) || row.Starts.Length != row.Cells.Length)
        {
            return labels;
        }

        for (int word = 0; word < row.Cells.Length; word++)
        {
            int Gap(int name) => Math.Max(header.Starts[name] - row.EndOf(word), row.Starts[word] - header.EndOf(name));
            int nearest = Enumerable.Range(0, names.Length).Reverse().MinBy(Gap);
            labels[nearest] = $"{labels[nearest]} {row[word]}".TrimStart();
        }

        return labels;
    }
}
