namespace Sonda;

/// <summary>Reads the column that data.reported names, in the way that the file's time column is read.</summary>
internal sealed class ReportedColumn
{
    private readonly TimeColumn _asTime;
    private readonly TimeReading _timeReading;

    /// <summary>Beside serial or epoch times, the column may still be written as stamps.</summary>
    private readonly TimeColumn? _asStamp;
    private readonly TimeReading? _stampReading;
    private readonly bool _isOrderKnown;

    public ReportedColumn(int column, Survey survey, DataOptions options)
    {
        TimeReading times = survey.Clock.Reading;
        TimeKind kind = survey.Time.Kind == TimeKind.RowNumber ? TimeKind.Number : survey.Time.Kind;
        _asTime = new(kind, [column], survey.Time.Pattern) { Unit = survey.Time.Unit };
        _timeReading = new(_asTime, times.Order, times.Mark, options.Zone);
        _isOrderKnown = options.Dates is not null || survey.Dates is DateOrder.Dmy or DateOrder.Mdy;
        if (survey.Time.IsStamped)
        {
            _asStamp = new(TimeKind.Stamp, [column]);
            _stampReading = new(_asStamp, times.Order, times.Mark, options.Zone);
        }
    }

    /// <summary>
    /// The position of the column among these names; none if the job or the table has no such column.
    /// </summary>
    public static int[] Of(string[] names, DataOptions options) =>
        options.Reported is { } name ? ColumnNames.Matches(names, name) : [];

    /// <summary>In the file's terms; NaN if the cell is empty.</summary>
    public double Read(CellRows row)
    {
        ReadOnlySpan<char> cell = row[_asTime.Columns[0]];
        if (cell.IsEmpty)
        {
            return double.NaN;
        }

        double time = Read(row, _asTime, _timeReading);
        if (double.IsNaN(time) && _asStamp is not null && _stampReading is not null)
        {
            time = Read(row, _asStamp, _stampReading);
        }

        if (double.IsNaN(time))
        {
            throw row.Refusal(
                $"{Wording.Quote(cell)} in the column of data.reported is not a time like the row's own. "
                    + "Correct it, or leave it empty if the row was known at once."
            );
        }

        return time;
    }

    private double Read(CellRows row, TimeColumn form, TimeReading reading)
    {
        StampText stamp = default;
        if (!form.IsNumeric && !form.TryParse(row, out stamp))
        {
            return double.NaN;
        }

        if (stamp.NeedsOrder && !_isOrderKnown)
        {
            throw row.Refusal(
                $"{Wording.Quote(form.TextOf(row))} can be read day first or month first. "
                    + "Set data.dates to \"dmy\" or \"mdy\"."
            );
        }

        return reading.Read(row, stamp, 0);
    }
}
