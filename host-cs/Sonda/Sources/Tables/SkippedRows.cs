namespace Sonda;

/// <summary>
/// Counts and judges the rows below a table's first that are not data. One with numbers but no time is a trailer at the
/// end of the file, and a fault anywhere else.
/// </summary>
internal sealed class SkippedRows(TableShape shape, TimeColumn time, LongLayout? layout)
{
    private long _untagged;
    private long? _firstUntagged;

    /// <summary>Whether the job gives the form of the times, and no row has had it yet.</summary>
    public bool DoubtsTimeFormat { get; set; }

    public long Count { get; private set; }

    public long FirstLine { get; private set; }

    /// <summary>The refusal of a row that is harmless only if no data follows it.</summary>
    public InputException? FaultIfDataFollows { get; private set; }

    /// <summary>A note on the values of a long layout that no tag claims, as under merged cells; or null.</summary>
    public string? UntaggedNote =>
        _firstUntagged is { } line
            ? $"Left out {Wording.Count(_untagged, "value")} with no tag, the first on line {line}. "
                + "Give each row its tag, or check data.tag."
            : null;

    /// <summary>A note on a row of numbers between the header and the data, which may be a faulty first row.</summary>
    public string? FirstRowNote()
    {
        if (FirstRowLikeData() is not { } row)
        {
            return null;
        }

        string key = Wording.Quote(string.Join(' ', KeyColumns().Select(column => row[column])).Trim());
        string expected = time.Columns.Length > 0 ? "a time" : "a number";
        return $"Line {row.Line} has numbers, but was left out, since {key} is not {expected}. "
            + "If it is data, correct it.";
    }

    /// <param name="row">One that is not data.</param>
    /// <param name="isSetApart">Whether a blank line lies between it and the data, as it does above notes.</param>
    public void Add(CellRows row, bool isSetApart)
    {
        if (row.Line < shape.FirstLine || row.Filled == 0)
        {
            return;
        }

        if (Count == 0)
        {
            FirstLine = row.Line;
        }

        Count++;
        CountUntagged(row);
        var cells = new SampleRow(row.Line, row.Cells());
        bool isMarker = layout?.IsMarker(row) == true;
        if (FaultIfDataFollows is not null || isMarker || shape.Above.Exists(cells.Repeats))
        {
            return;
        }

        // LabVIEW writes its preamble again before each segment.
        if (cells.Numbers > 0 && !IsComment(row) && !shape.IsLabView)
        {
            FaultIfDataFollows = AsTrailer(row, isSetApart);
        }
    }

    /// <summary>
    /// A spreadsheet's errors are no comments; nor are #N/D, #VALOR and ####, which lack a last mark.
    /// </summary>
    private static bool IsComment(CellRows row) =>
        row[0] is ['#', not ('N' or 'V' or '#'), ..] && !Spreadsheets.IsError(row[0]);

    /// <summary>The cells by which a row is known as data: its time's, or else its first column of numbers.</summary>
    private int[] KeyColumns() =>
        time.Columns.Length > 0 ? time.Columns : [Array.IndexOf(shape.Kinds, ColumnKind.Number)];

    /// <summary>Whether it has numbers in most columns of numbers, not counting the key.</summary>
    private bool HasReadings(SampleRow row)
    {
        IEnumerable<int> others = Enumerable.Range(0, shape.Kinds.Length).Except(KeyColumns());
        int[] columns = [.. others.Where(column => shape.Kinds[column] == ColumnKind.Number)];
        int readings = columns.Count(column => ColumnKinds.Of(row[column]) == ColumnKind.Number);
        return 2 * readings > columns.Length;
    }

    /// <summary>Above the first good row, a faulty one cannot be told from a row of limits or of tag numbers.</summary>
    private SampleRow? FirstRowLikeData()
    {
        bool IsLikeData(SampleRow row) =>
            row.Line > (shape.HeaderLine ?? 0) && row.Cells.Length >= shape.Names.Length && HasReadings(row);

        return Enumerable.Reverse(shape.Above).TakeWhile(IsLikeData).LastOrDefault();
    }

    private void CountUntagged(CellRows row)
    {
        if (
            layout is null
            || !layout.SeriesOf(row).IsEmpty
            || !NumberText.IsNumber(NumberText.Classify(row[layout.Value]))
        )
        {
            return;
        }

        _untagged++;
        _firstUntagged ??= row.Line;
    }

    /// <summary>Refuses at once a row that is shaped like data, unless it is a count such as "3 rows".</summary>
    private InputException AsTrailer(CellRows row, bool isSetApart)
    {
        string text = string.Join(' ', KeyColumns().Select(column => row[column].ToString()));
        InputException fault = row.Refusal(CauseOf(text));
        bool isMeantAsData =
            text is [>= '0' and <= '9', ..]
            && row.Count >= shape.Names.Length
            && row.Filled > 1
            && !text.Contains("row", StringComparison.OrdinalIgnoreCase);
        if (isMeantAsData && !isSetApart)
        {
            throw fault;
        }

        return fault;
    }

    private string CauseOf(string text)
    {
        if (time.Columns.Length == 0)
        {
            return $"{Wording.Quote(text)} is not a number. Correct it, or list it in data.missing.";
        }

        if (string.IsNullOrWhiteSpace(text))
        {
            return "The row has values but no time. Give it one, or remove it.";
        }

        if (time is { Kind: TimeKind.Stamp, Columns.Length: > 1 } && text.StartsWith(' '))
        {
            return "The row has a time of day but no date. Fill the date in on every row.";
        }

        if (DoubtsTimeFormat)
        {
            return $"The time {Wording.Quote(text)} is not of the form that data.time_format gives. Correct that.";
        }

        // A form helps only if it is that of all the times.
        bool areOthersRead = shape.Kinds[time.Columns[0]].IsValue();
        string cure = areOthersRead ? "Correct it, or remove the row." : "Describe its form with data.time_format.";
        return $"The time {Wording.Quote(text)} cannot be read. {cure}";
    }
}
