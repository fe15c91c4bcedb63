using System.Text.Json;

namespace Sonda;

/// <summary>
/// One line or message of a live feed: a time and a value for each column, or else why it could not be read.
/// <see cref="Acknowledge"/> tells its sender that it is safely checkpointed.
/// </summary>
internal sealed record Arrival(string Place, double Time, double[]? Values, Clock? Clock, string? Fault = null)
{
    public Action? Acknowledge { get; init; }

    public static Arrival Malformed(string place, string fault) => new(place, double.NaN, null, null, fault);
}

/// <summary>
/// Reads a live feed's times and cells as the file reader would. It cannot look ahead, so what a file settles from its
/// whole length, a feed takes from the job.
/// </summary>
internal sealed class FeedReader(
    DataOptions options,
    string[] columns,
    bool[] isMeasured,
    (double Time, double Step)? last
)
{
    private readonly FeedCells _cells = new(options, isMeasured);
    private TimeReading? _reading;
    private TimeColumn? _readingOf;

    /// <summary>The distinct columns that the job uses.</summary>
    public string[] Columns => columns;

    public DataOptions Options => options;

    /// <summary>Reads a row whose time is in <paramref name="time"/>, and whose cell for each column <paramref name="cellOf"/> gives.</summary>
    public Arrival Read(string place, CellRows row, TimeColumn time, Func<int, string> cellOf, char delimiter)
    {
        StampText stamp = default;
        bool isParsed = time.IsNumeric || time.Kind == TimeKind.RowNumber || time.TryParse(row, out stamp);
        if (isParsed && stamp.NeedsOrder && options.Dates is null)
        {
            throw new InputException(
                $"{place}: A live feed cannot show whether {Wording.Quote(time.TextOf(row))} is day first or month first. Set data.dates."
            );
        }

        double instant = isParsed ? ReadingOf(time, row).Read(row, stamp, 0) : double.NaN;
        double[] values = new double[columns.Length];
        for (int i = 0; i < values.Length && !double.IsNaN(instant); i++)
        {
            if (!_cells.TryRead(i, cellOf(i), delimiter, out values[i]))
            {
                return Arrival.Malformed(
                    place,
                    $"{Wording.Quote(cellOf(i))} in {Wording.Quote(columns[i])} is not a number."
                );
            }
        }

        return double.IsNaN(instant)
            ? Arrival.Malformed(place, $"The time {Wording.Quote(time.TextOf(row))} cannot be read.")
            : new(place, instant, values, Clock.For(time, instant, stamp.HasDate && stamp.HasOffset, options));
    }

    /// <summary>An object with a time and any of the columns. With a topic, "value" is the column that the topic names.</summary>
    public Arrival ReadJson(string place, string text, string? topic = null)
    {
        (string Name, string Cell)[] cells;
        try
        {
            using var document = JsonDocument.Parse(text);
            cells =
            [
                .. document.RootElement.EnumerateObject().Select(property => (property.Name, CellOf(property.Value))),
            ];
        }
        catch (Exception e) when (e is JsonException or InvalidOperationException)
        {
            return Arrival.Malformed(place, $"{Wording.Quote(text)} is not a JSON object.");
        }

        string[] names =
        [
            .. cells.Select(cell =>
                cell.Name == "value" && topic is not null && !columns.Contains("value") ? ColumnOf(topic) : cell.Name
            ),
        ];
        string Named(string name) => ColumnNames.Matches(names, name) is [var only] ? cells[only].Cell : "";
        string stamp =
            options.Time.Length > 0
                ? string.Join(' ', options.Time.Select(Named))
                : Named(Array.Find(names, ColumnNames.NamesTime) ?? "time");
        if (string.IsNullOrWhiteSpace(stamp) || !columns.Any(column => ColumnNames.Matches(names, column).Length > 0))
        {
            return Arrival.Malformed(
                place,
                $"It needs {Wording.Quote(options.Time.FirstOrDefault("time"))}, and at least one of {Wording.List(columns.Select(name => Wording.Quote(name)))}."
            );
        }

        using var row = new SingleCell(stamp);
        TimeColumn time = TimeColumn.Named(options.TimeFormat, [0])
            ?? new(NumberText.IsNumber(NumberText.Classify(stamp)) ? TimeKind.Number : TimeKind.Stamp, [0]);
        return Read(place, row, time, i => Named(columns[i]), ',');
    }

    /// <summary>The column that a topic names: by its whole name, or else by its last level.</summary>
    public string ColumnOf(string topic) => columns.Contains(topic) ? topic : topic[(topic.LastIndexOf('/') + 1)..];

    private static string CellOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Null => "",
            JsonValueKind.String => value.GetString()?.Trim() ?? "",
            JsonValueKind.Number => value.GetRawText(),
            JsonValueKind.True => "1",
            JsonValueKind.False => "0",
            _ => "0 " + value.GetRawText(),
        };

    private TimeReading ReadingOf(TimeColumn time, CellRows row)
    {
        char mark = options.Decimal
            ?? (
                time.IsNumeric && NumberText.Classify(row[time.Columns[0]]) == CellKind.Comma
                    ? ','
                    : _reading?.Mark ?? '.'
            );
        if (_reading is null || _readingOf?.Kind != time.Kind || _reading.Mark != mark)
        {
            (_readingOf, _reading) = (time, new TimeReading(time, options.Dates ?? DateOrder.Ymd, mark, options.Zone));
            if (last is var (earlier, step) && time.IsStamped)
            {
                _reading.Resume(earlier, step);
            }
        }

        return _reading;
    }
}
