using System.Globalization;
using ExcelDataReader;

namespace Sonda;

/// <summary>
/// The rows of one sheet of an xlsx or xls workbook. Numbers and dates come as the text that reads back the same.
/// </summary>
internal sealed class SheetRows : CellRows
{
    /// <summary>Room for a usual row's text. It grows as needed.</summary>
    private const int FirstCapacity = 1024;

    private readonly IExcelDataReader _reader;

    public SheetRows(string name, Stream stream, int sheet)
        : base(name, new char[FirstCapacity])
    {
        _reader = Open(name, stream);
        for (int i = 0; i < sheet; i++)
        {
            _reader.NextResult();
        }
    }

    /// <summary>By the signature of a zip archive (xlsx) or of a compound file (xls).</summary>
    public static bool IsWorkbook(ReadOnlySpan<byte> start) =>
        start is [0x50, 0x4B, 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..];

    public static List<string> SheetNames(string name, Stream stream) => Guard(name, () =>
        {
            using IExcelDataReader reader = Open(name, stream);
            List<string> names = [];
            do
            {
                names.Add(reader.Name ?? "");
            } while (reader.NextResult());
            return names;
        });

    public override bool Read()
    {
        if (!Guard(Name, _reader.Read))
        {
            return false;
        }

        Line++;
        StartRow();
        int length = 0;
        for (int i = 0; i < _reader.FieldCount; i++)
        {
            string cell = TextOf(_reader.GetValue(i));
            if (length + cell.Length > Text.Length)
            {
                MakeRoom(length, cell.Length);
            }

            cell.CopyTo(Text.AsSpan(length));
            AddCell(length, length + cell.Length);
            length += cell.Length;
        }

        return true;
    }

    public override void Dispose() => _reader.Dispose();

    private static IExcelDataReader Open(string name, Stream stream) =>
        Guard(name, () =>
            ExcelReaderFactory.CreateReader(
                stream,
                new ExcelReaderConfiguration { LeaveOpen = true, FallbackEncoding = InputFile.Legacy }
            )
        );

    private static string TextOf(object? value) =>
        value switch
        {
            double number => TextOfNumber(number),
            DateTime clock when IsTimeOfDay(clock) => clock.ToString("HH:mm:ss.fff", CultureInfo.InvariantCulture),
            DateTime stamp => stamp.ToString("yyyy-MM-ddTHH:mm:ss.fff", CultureInfo.InvariantCulture),
            TimeSpan length => string.Create(
                CultureInfo.InvariantCulture,
                $"{(int)length.TotalHours}:{length:mm\\:ss\\.fff}"
            ),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };

    /// <summary>An exponent keeps 1.234 from being taken for a thousands group.</summary>
    private static string TextOfNumber(double number)
    {
        string text = number.ToString(CultureInfo.InvariantCulture);
        return NumberText.Classify(text) == CellKind.PointOrGroup ? text + "e0" : text;
    }

    /// <summary>A time without a date falls on day 0, which is the end of 1899 or the first day of 1904.</summary>
    private static bool IsTimeOfDay(DateTime stamp) => stamp is { Year: 1899 } or { Year: 1904, DayOfYear: 1 };

    // The library meets a damaged workbook with exceptions of many types.
    private static T Guard<T>(string name, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception e) when (e is not (InputException or OutOfMemoryException))
        {
            throw new InputException(
                $"{name}: The workbook cannot be read: {e.Message} Save it again as xlsx or CSV.",
                e
            );
        }
    }

    private void MakeRoom(int used, int more)
    {
        if (used >= TextRows.LongestLine)
        {
            throw Refusal("The row has over a million characters.");
        }

        char[] longer = new char[2 * (used + more)];
        Text.CopyTo(longer, 0);
        Text = longer;
    }
}
