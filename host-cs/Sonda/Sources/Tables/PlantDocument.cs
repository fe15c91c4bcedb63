namespace Sonda;

/// <summary>
/// All the tables of one plant file: its sections, or those of an archive's files. The largest is read, and with it
/// each that has the same kind of time and either overlaps it or shares a signal.
/// </summary>
internal sealed class PlantDocument : IDisposable
{
    /// <summary>Each table is read from the top of its file, so their number is bounded.</summary>
    private const int MostSections = 100;

    /// <summary>A first table of fewer lines than this may be part of a preamble, and need not be readable.</summary>
    private const int LongestPreamble = 25;

    private readonly Container _container;
    private readonly List<TableFile> _found = [];
    private readonly List<(InputException Refusal, string[] Names, bool IsFatal)> _failures = [];

    /// <param name="path">The file's.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="wanted">Names that will be asked for, which help to find each header.</param>
    /// <param name="isOneOfSeveral">Whether keys that name a column may be meant for another file.</param>
    public PlantDocument(string path, DataOptions options, IReadOnlyCollection<string> wanted, bool isOneOfSeveral)
    {
        Path = path;
        _container = new(path, options, wanted);
        try
        {
            _failures.AddRange(_container.Unreadable.Select(refusal => (refusal, Array.Empty<string>(), false)));
            foreach (TableSource source in _container.Sources)
            {
                FindTables(source, options, wanted, isOneOfSeveral || _container.Sources.Count > 1);
            }

            Tables = options.Table is { } number ? [Numbered(number)] : Belonging();
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Path { get; }

    /// <summary>Those that are read.</summary>
    public List<TableFile> Tables { get; }

    public List<string> Notes { get; } = [];

    public void Dispose() => _container.Dispose();

    private static string[] NamesOf(TableFile table) =>
        [.. table.Signals.Where(table.HasNumbers).Select(signal => signal.Name)];

    /// <summary>Why a table is not read with the largest; null if it is.</summary>
    private static string? Objection(TableFile table, TableFile largest)
    {
        if (NamesOf(table).Length == 0)
        {
            return "it has no numbers";
        }

        if (table.Survey.Time.IsRowNumber || largest.Survey.Time.IsRowNumber)
        {
            return "only tables with a time can be merged";
        }

        if (!table.Clock.HasFormOf(largest.Clock) || table.Clock.Unit != largest.Clock.Unit)
        {
            return "it has another kind of time";
        }

        bool overlaps =
            table.Survey.Clock.First <= largest.Survey.Clock.Last
            && largest.Survey.Clock.First <= table.Survey.Clock.Last;
        return overlaps || NamesOf(table).Intersect(NamesOf(largest)).Any() ? null : "it is of another period";
    }

    private void FindTables(
        TableSource source,
        DataOptions options,
        IReadOnlyCollection<string> wanted,
        bool isOneOfSeveral
    )
    {
        long? line = 1;
        for (int section = 0; line is { } start; section++)
        {
            if (section == MostSections)
            {
                throw new InputException(
                    $"{source.Name}:{start}: The file has over {MostSections} tables. Export them as one."
                );
            }

            DataOptions own = source.Adapt(
                section == 0 ? options : options with { Header = null, FirstLine = null, Names = null }
            );
            List<SampleRow> all = source.Sample(start, own.FirstLine ?? own.Header ?? 0);
            List<SampleRow> sample = FirstTable(source, all, own, out line);
            try
            {
                _found.Add(new(source, sample, own, wanted, isOneOfSeveral || section > 0 || line is not null));
                line = _found[^1].NextLine ?? line;
            }
            catch (InputException refusal)
            {
                bool isSmall = sample.Count(row => row.Numbers > 0) < LongestPreamble;
                bool hasOthers = line is not null || _container.Sources.Count > 1;
                string[] names = [.. sample.Where(row => row.Numbers == 0).SelectMany(row => row.Cells)];
                _failures.Add((refusal, names, IsFatal: section == 0 && !(isSmall && hasOthers)));
            }
        }
    }

    /// <summary>
    /// Where the job says which lines count, or the source lays out its own rows, they are one table.
    /// </summary>
    private static List<SampleRow> FirstTable(
        TableSource source,
        List<SampleRow> sample,
        DataOptions options,
        out long? nextLine
    )
    {
        nextLine = null;
        bool isGiven = source.Format is not null || options.Header is not null || options.FirstLine is not null;
        return isGiven || LabView.EndOfHeader(sample) is not null
            ? sample
            : TableEnd.FirstTableOf(sample, out nextLine);
    }

    private TableFile Numbered(int number)
    {
        if (_found.Count == 0 || _failures.Exists(failure => failure.IsFatal))
        {
            throw _failures[0].Refusal;
        }

        return _found.ElementAtOrDefault(number - 1)
            ?? throw new InputException(
                $"{Path}: data.table is {number}, but the file has {Wording.Count(_found.Count, "table")}."
            );
    }

    private List<TableFile> Belonging()
    {
        TableFile largest = _found.MaxBy(table => table.Survey.Rows * NamesOf(table).Length)
            ?? throw _failures[^1].Refusal;
        foreach ((InputException refusal, string[] names, bool isFatal) in _failures)
        {
            if (isFatal || names.Intersect(NamesOf(largest)).Any())
            {
                throw refusal;
            }

            Notes.Add($"Left out a part that cannot be read. {refusal.Message}");
        }

        List<TableFile> tables = [];
        foreach ((int index, TableFile table) in _found.Index())
        {
            if (table != largest && Objection(table, largest) is { } objection)
            {
                Notes.Add(
                    $"Left out table {index + 1} ({table.Label}), since {objection}. "
                        + $"data.table = {index + 1} reads it alone."
                );
            }
            else
            {
                tables.Add(table);
            }
        }

        if (tables.Count > 1)
        {
            Notes.Add(
                $"Merged {tables.Count} tables of {System.IO.Path.GetFileName(Path)} by time. "
                    + "data.table chooses one by its number."
            );
        }

        return tables;
    }
}
