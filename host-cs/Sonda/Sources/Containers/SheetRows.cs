using System.Globalization;
using ExcelDataReader;

namespace Sonda;

/// <summary>The rows of one sheet of a binary workbook: xls or xlsb.</summary>
internal sealed class SheetRows : BuiltRows
{
    private readonly IExcelDataReader _reader;

    public SheetRows(string name, Stream stream, int sheet)
        : base(name)
    {
        _reader = Open(name, stream);
        for (int i = 0; i < sheet; i++)
        {
            _reader.NextResult();
        }
    }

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

    /// <summary>A damaged workbook meets its readers with exceptions of many types.</summary>
    public static T Guard<T>(string name, Func<T> read)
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

    public override bool Read()
    {
        if (!Guard(Name, _reader.Read))
        {
            return false;
        }

        Begin(Line + 1);
        for (int i = 0; i < _reader.FieldCount; i++)
        {
            Add(CellText(_reader.GetValue(i)));
        }

        return true;
    }

    public override void Dispose() => _reader.Dispose();

    private static IExcelDataReader Open(string name, Stream stream)
    {
        var configuration = new ExcelReaderConfiguration { FallbackEncoding = InputFile.Legacy };
        return Guard(name, () => ExcelReaderFactory.CreateReader(new BufferedStream(stream), configuration));
    }

    private static string CellText(object? value) =>
        value switch
        {
            double number => TextOf(number),
            DateTime stamp => TextOfSheetDate(stamp),
            TimeSpan length => TextOfLength(length),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };
}
