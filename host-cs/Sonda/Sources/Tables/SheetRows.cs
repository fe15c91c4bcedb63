using System.Globalization;
using ExcelDataReader;

namespace Sonda;

/// <summary>The rows of one sheet of an xlsx or xls workbook. Numbers and dates come as the text that reads back the same.</summary>
internal sealed class SheetRows : CellRows
{
    private readonly IExcelDataReader _reader;

    public SheetRows(string name, Stream stream, int sheet)
        : base(name, new char[1024])
    {
        _reader = Open(name, stream);
        for (int i = 0; i < sheet; i++)
        {
            _reader.NextResult();
        }
    }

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
                char[] longer =
                    length < TextRows.LongestLine
                        ? new char[2 * (length + cell.Length)]
                        : throw Refusal("The row has over a million characters.");
                Text.CopyTo(longer, 0);
                Text = longer;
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
            // The exponent keeps 1.234 from being taken for a thousands group.
            double number => number.ToString(CultureInfo.InvariantCulture) is var text
            && NumberText.Classify(text) == CellKind.PointOrGroup
                ? text + "e0"
                : text,
            DateTime clock when clock.Year == 1899 || clock is { Year: 1904, DayOfYear: 1 } => clock.ToString(
                "HH:mm:ss.fff",
                CultureInfo.InvariantCulture
            ),
            DateTime stamp => stamp.ToString("yyyy-MM-ddTHH:mm:ss.fff", CultureInfo.InvariantCulture),
            TimeSpan length => string.Create(
                CultureInfo.InvariantCulture,
                $"{(int)length.TotalHours}:{length:mm\\:ss\\.fff}"
            ),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };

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
}
