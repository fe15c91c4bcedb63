using System.Text;

namespace Sonda;

/// <summary>One table of a plant file, which has been surveyed and can be read any number of times.</summary>
internal sealed class TableFile
{
    /// <param name="source">The rows.</param>
    /// <param name="sample">The table's first.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="wanted">Names that will be asked for, which help to find the header.</param>
    /// <param name="isOneOfSeveral">Whether keys that name a column may be meant for another table.</param>
    public TableFile(
        TableSource source,
        List<SampleRow> sample,
        DataOptions options,
        IReadOnlyCollection<string> wanted,
        bool isOneOfSeveral
    )
    {
        options = isOneOfSeveral ? WithoutAbsentColumns(options, sample) : options;
        var shape = new TableShape(source.Name, sample, source.Delimiter == ' ', options, [.. wanted, .. options.Time]);
        HeaderNote = NoteOn(shape);
        Label = $"{System.IO.Path.GetFileName(source.Name)}, line {shape.HeaderLine ?? shape.FirstLine}";
        OwnClockTable? ownClocks = OwnClockTable.Find(source, shape, options);
        if (((TableSource?)ownClocks ?? SidewaysTable.Find(source, shape, options)) is { } asTagRows)
        {
            asTagRows.Notes.InsertRange(0, source.Notes);
            source = asTagRows;
            options = source.Adapt(options);
            shape = new(source.Name, source.Sample(fromLine: 0, pastLine: 0), isSpaced: false, options, []);
        }

        Source = source;
        Options = options;
        Survey = new Survey(source, shape, options, wanted);
        NextLine = ownClocks?.NextLine ?? Survey.NextLine;
        if (Sonda.ReportedColumn.Of(Survey.Shape.Names, options) is [var column, ..])
        {
            ReportedColumn = column;
        }

        Signals = [.. Survey.Signals.Where(signal => signal.Column != ReportedColumn)];
    }

    public string Path => Source.Name;

    /// <summary>Tells it from the file's other tables.</summary>
    public string Label { get; }

    /// <summary>Which line was taken for the header, if another could have been; otherwise null.</summary>
    public string? HeaderNote { get; }

    /// <inheritdoc cref="Survey.NextLine"/>
    public long? NextLine { get; }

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
    public string HintFor(string name)
    {
        if (Survey.Stacking.Note is { } stacking)
        {
            return " " + stacking;
        }

        bool mayBeGarbled = IsEncodingGuessed && !Ascii.IsValid(name);
        return mayBeGarbled ? " It was read as windows-1252; name another code page with data.encoding." : "";
    }

    public bool HasAsTime(string name) =>
        ColumnNames.Matches([.. Survey.Time.AllColumns.Select(column => Survey.Shape.Names[column])], name).Length > 0;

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

        int mostSamples = Survey.Long is null ? signals.Length : Survey.Long.Values.Length;
        return new OrderedScans(
            scans,
            mostSamples,
            isNewestFirst: Survey.Clock.GoesForward is null && !hasSeveralBatches
        );
    }

    private static string? NoteOn(TableShape shape)
    {
        string names = Wording.List(
            shape.Names.Where((_, column) => shape.IsNamed[column]).Select(name => Wording.Quote(name))
        );
        string joined = shape.JoinedLine is { } line ? $", with line {line} before its names" : "";
        return shape.HasRivalHeader || shape.JoinedLine is not null
            ? $"Took line {shape.HeaderLine} for the header{joined}: {names}. "
                + "If the names are on another line, set data.header."
            : null;
    }

    private static DataOptions WithoutAbsentColumns(DataOptions options, List<SampleRow> firstRows)
    {
        string[] texts =
        [
            .. firstRows
                .SelectMany(row => row.Cells)
                .Concat(options.Names ?? [])
                .Where(cell => cell.Any(char.IsLetter))
                .Distinct(),
        ];
        bool Has(string? name) => name is null || ColumnNames.Matches(texts, name).Length > 0;
        if (!options.Time.All(Has))
        {
            options = options with { Time = [], TimeFormat = null };
        }

        if (!Has(options.Tag) || !Has(options.Value))
        {
            options = options with { Tag = null, Value = null, Layout = null };
        }

        options = options.StackedBy?.All(Has) == false ? options with { StackedBy = null } : options;
        return Has(options.Quality) ? options : options with { Quality = null };
    }
}
