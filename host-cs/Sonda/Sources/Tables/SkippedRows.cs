namespace Sonda;

/// <summary>
/// Counts and judges the rows below a table's first that are not data. One with numbers but no time is a trailer at the
/// end of the file, and a fault anywhere else.
/// </summary>
internal sealed class SkippedRows(TableShape shape, TimeColumn time, LongLayout? layout)
{
    public long Count { get; private set; }

    public long FirstLine { get; private set; }

    /// <summary>The refusal of a row that is harmless only if no data follows it.</summary>
    public InputException? FaultIfDataFollows { get; private set; }

    public void Add(CellRows row)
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
        var cells = new SampleRow(row.Line, row.Cells());
        bool isMarker = layout?.IsMarker(row) == true;
        if (FaultIfDataFollows is not null || isMarker || shape.Above.Exists(cells.Repeats))
        {
            return;
        }

        if (cells.Numbers == 0)
        {
            FaultIfDataFollows = AsOtherHeader(row, cells);
        }
        else if (!IsComment(row))
        {
            FaultIfDataFollows = AsTrailer(row);
        }
    }

    /// <summary>#N/A, #VALUE! and #### are a spreadsheet's errors, not comments.</summary>
    private static bool IsComment(CellRows row) => row[0] is ['#', not ('N' or 'V' or '#'), ..];

    private InputException? AsOtherHeader(CellRows row, SampleRow cells)
    {
        if (shape.Header is not { } header || !cells.IsHeaderLike(header))
        {
            return null;
        }

        return row.Refusal(
            $"This header differs from that on line {header.Line}, so the rows below it belong to another table. "
                + "Save each table as a file of its own."
        );
    }

    /// <summary>Refuses at once a row that is shaped like data, unless it is a count such as "3 rows".</summary>
    private InputException AsTrailer(CellRows row)
    {
        int firstNumbers = Array.IndexOf(shape.Kinds, ColumnKind.Number);
        string text = time.Columns.Length > 0 ? time.TextOf(row) : row[firstNumbers].ToString();
        InputException fault = row.Refusal(CauseOf(text));
        bool isMeantAsData =
            text is [>= '0' and <= '9', ..]
            && row.Count >= shape.Names.Length
            && row.Filled > 1
            && !text.Contains("row", StringComparison.OrdinalIgnoreCase);
        if (isMeantAsData)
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

        return $"The time {Wording.Quote(text)} cannot be read. "
            + "Correct it, or describe the form with data.time_format.";
    }
}
