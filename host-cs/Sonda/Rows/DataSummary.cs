namespace Sonda;

/// <summary>How a command understood its plant files, and what it left out of them.</summary>
public sealed class DataSummary
{
    /// <param name="record">The files.</param>
    /// <param name="reading">Has the counts; null if the files have only been surveyed.</param>
    /// <param name="firstStatusTexts">For each signal that was read.</param>
    internal DataSummary(PlantRecord record, RowBuilder? reading, string?[] firstStatusTexts)
    {
        Signals = reading?.Cleaner.Counts ?? [];
        RepeatedRows = reading?.Merger.RepeatedRows ?? 0;
        Conflicts = reading?.Merger.Conflicts ?? 0;
        HashSet<string> read = [.. Signals.Select(signal => signal.Name)];
        Details = [.. record.Files.Select(file => new FileSummary(file, record.Clock, read))];
        Files = [.. record.Paths];
        Description = string.Join(' ', Details.Select(file => Labelled(file, file.Description())));
        Notes =
        [
            .. record.Notes,
            .. Details.SelectMany(file => file.Notes().Select(note => Labelled(file, note))),
            .. reading is null ? [] : MergingNotes(record, reading),
            .. Details.SelectMany(file => file.DoubtfulMarks().Select(note => Labelled(file, note))),
            .. Signals.Zip(firstStatusTexts, SignalNote).OfType<string>(),
            .. Signals.Select(signal => signal.Unlisted.Note(signal.Name)).OfType<string>(),
        ];
    }

    /// <summary>Their paths.</summary>
    public IReadOnlyList<string> Files { get; }

    /// <summary>The rows, times, gaps and form of each, in words.</summary>
    public string Description { get; }

    /// <summary>What was guessed, left out or changed, in words.</summary>
    public IReadOnlyList<string> Notes { get; }

    internal FileSummary[] Details { get; }

    internal SignalCounts[] Signals { get; }

    /// <inheritdoc cref="Merger.RepeatedRows"/>
    internal long RepeatedRows { get; }

    /// <inheritdoc cref="Merger.Conflicts"/>
    internal long Conflicts { get; }

    private static string? SignalNote(SignalCounts signal, string? firstStatusText)
    {
        (long Count, string What)[] causes =
        [
            (signal.StatusText, $"missing as status text, such as {Wording.Quote(firstStatusText)}"),
            (signal.Sentinels, "missing as sentinels"),
            (signal.Overloads, "missing as overload codes"),
            (signal.BadQuality, "missing for bad quality"),
            (signal.OutOfRange, "missing as out of range"),
            (signal.Frozen, "missing as frozen"),
            (signal.Clamped, "clamped"),
            (signal.Censored, "known only to lie beyond a limit"),
        ];
        string[] said = [.. causes.Where(cause => cause.Count > 0).Select(cause => $"{cause.Count} {cause.What}")];
        if (said.Length == 0 && signal.Values > 0)
        {
            return null;
        }

        return $"{Wording.Quote(signal.Name)}: {string.Join("; ", [Wording.Count(signal.Values, "value"), .. said])}.";
    }

    private string Labelled(FileSummary file, string text) =>
        Details.Length > 1 ? $"{LabelOf(file.File)}: {text}" : text;

    private string LabelOf(TableFile table) =>
        Details.Count(other => other.File.Path == table.Path) > 1 ? table.Label : Path.GetFileName(table.Path);

    private IEnumerable<string> MergingNotes(PlantRecord record, RowBuilder reading)
    {
        if (RepeatedRows > 0)
        {
            yield return $"Merged {Wording.Count(RepeatedRows, "row")} with a repeated stamp.";
        }

        if (Conflicts > 0 && record.Options is { Repeats: null, Resample: null })
        {
            Place first = reading.Merger.FirstConflict;
            string file = Details.Length > 1 ? $" of {Path.GetFileName(first.Source)}" : "";
            yield return $"At {Wording.Count(Conflicts, "time")} a signal had different values, first on line "
                + $"{first.Line}{file}. The last was kept; data.repeats chooses otherwise.";
        }

        if (record.Options.Reported is { } column && !record.HasReported)
        {
            yield return $"No file has the column {Wording.Quote(column)} of data.reported, "
                + "so each row is known at once.";
        }

        if (reading.Awaited > 0)
        {
            string last = record.Batches is null ? "the last estimate" : "the last estimate of their batch";
            yield return $"Left out {Wording.Count(reading.Awaited, "row")} reported after {last}.";
        }
    }
}
