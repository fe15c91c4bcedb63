namespace Sonda;

/// <summary>Renders rows of numbers as CSV, each after its time.</summary>
internal sealed class TimeTable
{
    private readonly CsvWriter _csv;
    private readonly Clock _clock;

    /// <param name="csv">Takes the header at once.</param>
    /// <param name="clock">Writes the times.</param>
    /// <param name="columns">The name of the time, then those of the numbers.</param>
    public TimeTable(CsvWriter csv, Clock clock, IEnumerable<string> columns)
    {
        _csv = csv;
        _clock = clock;
        csv.Header(columns);
    }

    public void Write(double time, ReadOnlySpan<double> numbers)
    {
        _csv.Time(_clock, time);
        _csv.Numbers(numbers);
        _csv.EndRow();
    }
}
