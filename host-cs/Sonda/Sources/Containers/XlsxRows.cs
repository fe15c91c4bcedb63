using System.Globalization;
using System.Xml;

namespace Sonda;

/// <summary>
/// The rows of a sheet that have a value. It costs what the sheet holds, however far away a cell lies.
/// </summary>
internal sealed class XlsxRows : BuiltRows
{
    /// <summary>A value beyond this many empty columns is a stray note, and no part of the table.</summary>
    private const int WidestGap = 100;

    private const int Letters = 26;

    /// <summary>The days from 1900 to 1904, as Excel counts them, and the last day of the year 9999.</summary>
    private const double DaysTo1904 = 1462;
    private const double LastSerial = 2_958_465;

    /// <summary>Excel counts a 29 February 1900 that never was.</summary>
    private const double FalseLeapDay = 60;

    private readonly XlsxBook _book;
    private readonly XmlReader _sheet;

    /// <summary>The first rows, which were read ahead to find the table's width.</summary>
    private readonly Queue<(long Line, List<string> Cells)> _ahead = [];
    private readonly int _width;
    private long _line;

    public XlsxRows(XlsxBook book, int sheet)
        : base(book.Name)
    {
        _book = book;
        _sheet = SheetRows.Guard(Name, () => book.OpenSheet(sheet));
        while (_ahead.Count < 2 * TableSource.SampleRows && NextRow() is { } row)
        {
            _ahead.Enqueue(row);
            _width = Math.Max(_width, row.Cells.Count);
        }
    }

    public override bool Read()
    {
        if ((_ahead.Count > 0 ? _ahead.Dequeue() : NextRow()) is not var (line, cells))
        {
            return false;
        }

        Begin(line);
        for (int column = 0; column < Math.Max(_width, cells.Count); column++)
        {
            Add(column < cells.Count ? cells[column] : "");
        }

        return true;
    }

    public override void Dispose() => _sheet.Dispose();

    /// <summary>From 0, of a reference such as AB12.</summary>
    private static int ColumnOf(string reference) =>
        reference
            .TakeWhile(char.IsAsciiLetterUpper)
            .Aggregate(0, (column, letter) => (Letters * column) + letter - 'A' + 1) - 1;

    /// <summary>Strict Open XML writes a date as ISO 8601, with the rounding errors of its serial.</summary>
    private static string IsoDate(string text)
    {
        const DateTimeStyles Styles = DateTimeStyles.NoCurrentDateDefault | DateTimeStyles.AdjustToUniversal;
        if (
            !DateTime.TryParse(text, CultureInfo.InvariantCulture, Styles, out DateTime stamp)
            || stamp.Year == DateTime.MaxValue.Year
        )
        {
            return text;
        }

        return TextOfSheetDate(stamp.AddTicks(TimeSpan.TicksPerMillisecond / 2));
    }

    private (long Line, List<string> Cells)? NextRow() => SheetRows.Guard(Name, ReadRow);

    private (long Line, List<string> Cells)? ReadRow()
    {
        List<string> cells = [];
        int column = -1;
        while (_sheet.Read())
        {
            if (_sheet is { NodeType: XmlNodeType.EndElement, LocalName: "row" } && cells.Count > 0)
            {
                return (_line, cells);
            }

            if (_sheet is { NodeType: XmlNodeType.Element, LocalName: "row" })
            {
                _line = _sheet.GetAttribute("r") is { } number
                    ? long.Parse(number, CultureInfo.InvariantCulture)
                    : _line + 1;
                column = -1;
            }
            else if (_sheet is { NodeType: XmlNodeType.Element, LocalName: "c" })
            {
                column = _sheet.GetAttribute("r") is { } reference ? ColumnOf(reference) : column + 1;
                Place(ReadCell(), column, cells);
            }
        }

        return null;
    }

    private void Place(string text, int column, List<string> cells)
    {
        if (text.Length > 0 && column >= cells.Count && column <= Math.Max(_width, cells.Count) + WidestGap)
        {
            cells.AddRange(Enumerable.Repeat("", column - cells.Count));
            cells.Add(text);
        }
    }

    private string ReadCell()
    {
        string? type = _sheet.GetAttribute("t");
        string? style = _sheet.GetAttribute("s");
        string text = XlsxBook.TextIn(_sheet);
        return type switch
        {
            _ when text.Length == 0 => "",
            "s" => _book.Strings[int.Parse(text, CultureInfo.InvariantCulture)],
            "b" => text == "0" ? "False" : "True",
            "d" => IsoDate(text),
            null or "n" when double.TryParse(text, CultureInfo.InvariantCulture, out double number) => Styled(
                number,
                style
            ),
            _ => text,
        };
    }

    private string Styled(double number, string? style)
    {
        CellStyle kind = _book.Styles.ElementAtOrDefault(
            style is null ? 0 : int.Parse(style, CultureInfo.InvariantCulture)
        );
        if (kind == CellStyle.Number || number is not (>= 0 and < LastSerial - DaysTo1904))
        {
            return TextOf(number);
        }

        if (kind == CellStyle.Length)
        {
            return TextOfLength(TimeSpan.FromMilliseconds(Math.Round(number * TimeSpan.MillisecondsPerDay)));
        }

        double days = number is >= 1 and < FalseLeapDay ? number + 1 : number;
        return TextOfSheetDate(DateTime.FromOADate(_book.Uses1904 ? number + DaysTo1904 : days));
    }
}
