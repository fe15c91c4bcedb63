using System.Text;

namespace Sonda;

/// <summary>One plant file that has been surveyed, and can be read any number of times, one at a time.</summary>
internal sealed class TableFile : IDisposable
{
    /// <param name="path">A text table or a workbook.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="wanted">Names that will be asked for, which help to find the header.</param>
    /// <param name="isOneOfSeveral">Whether keys that name a column may be meant for another file.</param>
    public TableFile(string path, DataOptions options, IReadOnlyCollection<string> wanted, bool isOneOfSeveral)
    {
        Source = new TableSource(path, options);
        try
        {
            Options = isOneOfSeveral ? WithoutAbsentColumns(options) : options;
            Survey = new Survey(Source, Options, wanted);
        }
        catch
        {
            Source.Dispose();
            throw;
        }

        if (options.Reported is { } reported && ColumnNames.Matches(Survey.Shape.Names, reported) is [var column, ..])
        {
            ReportedColumn = column;
        }

        Signals = [.. Survey.Signals.Where(signal => signal.Column != ReportedColumn)];
    }

    public string Path => Source.Name;

    public TableSource Source { get; }

    public DataOptions Options { get; }

    public Survey Survey { get; }

    public int? ReportedColumn { get; }

    /// <summary>Its columns or tags, those of text too.</summary>
    public Signal[] Signals { get; }

    public bool IsEncodingGuessed => Equals(Source.Encoding, InputFile.Legacy) && Options.Encoding is null;

    /// <summary>The clock of a record that is this file alone.</summary>
    public Clock Clock => Survey.Time.ClockFrom(Survey.Clock.First, Survey.HasOffsets, Options);

    /// <summary>False for text, and for a column with neither a name nor a value.</summary>
    public bool HasNumbers(Signal signal) =>
        !signal.IsText && !(signal.IsBlank && Survey.Long is null && !Survey.Shape.IsNamed[signal.Column]);

    /// <summary>What may explain why no signal has this name, to follow a refusal; otherwise empty.</summary>
    public string HintFor(string name) =>
        IsEncodingGuessed && !Ascii.IsValid(name)
            ? " It was read as windows-1252; name another code page with data.encoding."
            : "";

    public bool HasAsTime(string name) =>
        ColumnNames.Matches([.. Survey.Time.Columns.Select(column => Survey.Shape.Names[column])], name).Length > 0;

    /// <summary>The scans in order of batch, and then of time.</summary>
    /// <param name="signals">The signals to give; null for those that this file does not have.</param>
    /// <param name="firstStatusTexts">Takes the first status text of each signal.</param>
    /// <param name="batchNumbers">The place of each of the file's batches in that order; null to go by time.</param>
    public ScanReader Read(Signal?[] signals, string?[] firstStatusTexts, int[]? batchNumbers = null)
    {
        var scans = new TableScans(this, signals, firstStatusTexts) { BatchNumbers = batchNumbers };
        bool hasSeveralBatches = batchNumbers?.Length > 1;
        if (Survey.Clock.GoesBack is null && !hasSeveralBatches)
        {
            return scans;
        }

        int mostSamples = Survey.Long is null ? signals.Length : 1;
        return new OrderedScans(
            scans,
            mostSamples,
            isNewestFirst: Survey.Clock.GoesForward is null && !hasSeveralBatches
        );
    }

    public void Dispose() => Source.Dispose();

    private DataOptions WithoutAbsentColumns(DataOptions options)
    {
        List<SampleRow> firstRows = Source.Sample(options.FirstLine ?? options.Header ?? 0);
        string[] texts = [.. firstRows.SelectMany(row => row.Cells).Where(cell => cell.Any(char.IsLetter)).Distinct()];
        bool Has(string? name) => name is null || ColumnNames.Matches(texts, name).Length > 0;
        if (!options.Time.All(Has))
        {
            options = options with { Time = [], TimeFormat = null };
        }

        if (!Has(options.Tag) || !Has(options.Value))
        {
            options = options with { Tag = null, Value = null, Layout = null };
        }

        return Has(options.Quality) ? options : options with { Quality = null };
    }
}
