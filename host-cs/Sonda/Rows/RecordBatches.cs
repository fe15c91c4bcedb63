namespace Sonda;

/// <summary>
/// The batches of a record's files. If no two share a time, they follow each other on one clock: each change of name
/// starts one, and a file without names goes by its times. Otherwise all the rows of one name are one batch.
/// </summary>
internal sealed class RecordBatches
{
    private readonly List<string> _names = [];

    /// <summary>The first time of each batch, if they share a clock.</summary>
    private readonly List<double> _starts = [];

    /// <summary>For each file, the number in the record of each of its batches; null if they share a clock.</summary>
    private readonly int[][]? _numbers;

    public RecordBatches(IReadOnlyList<TableFile> files, DataOptions options)
    {
        if (options.Batch is { } column && files.All(file => file.Survey.Batches is null))
        {
            // This refuses, and suggests a name.
            files[0].Survey.Shape.Find(column, "data.batch");
        }

        if (options.FilesAreBatches)
        {
            _numbers = [.. files.Select(NumberApart)];
            return;
        }

        Stretch[] stretches = [.. files.SelectMany(StretchesOf)];
        if (!TryOneClock(stretches))
        {
            bool isStamped = files[0].Clock.IsStamped;
            IEnumerable<Stretch> ordered = isStamped ? stretches.OrderBy(stretch => stretch.First) : stretches;
            _names = [.. ordered.Select(stretch => stretch.Name).Distinct()];
            Dictionary<string, int> numbers = _names.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
            _numbers = [.. files.Select(file => NamesIn(file, options).Select(name => numbers[name]).ToArray())];
        }
    }

    /// <summary>In the order in which they are read.</summary>
    public IReadOnlyList<string> Names => _names;

    /// <summary>Whether time starts again, or batches overlap.</summary>
    public bool HaveOwnClocks => _numbers is not null;

    /// <inheritdoc cref="TableScans.BatchNumbers"/>
    public int[]? NumbersIn(int file) => _numbers?[file];

    /// <summary>The position in <see cref="Names"/> of a scan's batch.</summary>
    public int Of(Scan scan)
    {
        if (HaveOwnClocks)
        {
            return scan.Batch;
        }

        int found = _starts.BinarySearch(scan.Time);
        return found >= 0 ? found : Math.Max(0, ~found - 1);
    }

    private static IReadOnlyList<string> NamesIn(TableFile file, DataOptions options) =>
        file.Survey.Batches?.Names
        ?? throw new InputException(
            $"{file.Path}: The batches share their times, so the file must say which each row belongs to. "
                + $"Give it the column {Wording.Quote(options.Batch)}."
        );

    /// <summary>Each run of lines that have one name.</summary>
    private static List<Stretch> StretchesOf(TableFile file)
    {
        List<Stretch> stretches = [];
        if (file.Survey.Batches?.Names is not { } names)
        {
            return stretches;
        }

        using var scans = new TableScans(file, [], []) { BatchNumbers = [.. Enumerable.Range(0, names.Count)] };
        while (scans.Read())
        {
            (string name, double time) = (names[scans.Current.Batch], scans.Current.Time);
            if (stretches is [.., var last] && last.Name == name)
            {
                stretches[^1] = new(name, Math.Min(last.First, time), Math.Max(last.Last, time));
            }
            else
            {
                stretches.Add(new(name, time, time));
            }
        }

        return stretches;
    }

    private int[] NumberApart(TableFile file)
    {
        string stem = Path.GetFileNameWithoutExtension(file.Path);
        stem = _names.Contains(stem) ? file.Path : stem;
        int first = _names.Count;
        _names.AddRange(file.Survey.Batches?.Names.Select(name => $"{stem} {name}") ?? [stem]);
        return [.. Enumerable.Range(first, _names.Count - first)];
    }

    private bool TryOneClock(Stretch[] stretches)
    {
        double end = double.NegativeInfinity;
        foreach (Stretch stretch in stretches.OrderBy(stretch => stretch.First))
        {
            if (_names.LastOrDefault() != stretch.Name)
            {
                if (stretch.First <= end)
                {
                    return false;
                }

                _names.Add(stretch.Name);
                _starts.Add(stretch.First);
            }

            end = Math.Max(end, stretch.Last);
        }

        return true;
    }

    private readonly record struct Stretch(string Name, double First, double Last);
}
