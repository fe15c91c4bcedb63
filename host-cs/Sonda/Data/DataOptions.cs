namespace Sonda;

/// <summary>The order of the fields in a date.</summary>
internal enum DateOrder
{
    Dmy,
    Mdy,
    Ymd,
}

/// <summary>
/// How to read and clean a plant file: the keys of a job's <c>[data]</c>. What is not given is detected.
/// </summary>
internal sealed record DataOptions
{
    public string[] Time { get; init; } = [];

    /// <summary>"number", "excel", "row", "unix" and its finer forms, or a .NET date pattern.</summary>
    public string? TimeFormat { get; init; }

    /// <summary>
    /// Whether times that look like Unix times in another unit than the model's are read as such. Not so without a job,
    /// or with a model whose step may have been fitted to the plain numbers.
    /// </summary>
    public bool RecognisesUnixTimes { get; init; }

    /// <summary>The column that says when a row became known.</summary>
    public string? Reported { get; init; }

    /// <summary>The column that names each row's batch.</summary>
    public string? Batch { get; init; }

    /// <summary>Whether each file is a batch, or several, of its own. Otherwise files are merged.</summary>
    public bool FilesAreBatches { get; init; }

    public DateOrder? Dates { get; init; }

    public TimeZoneInfo? Zone { get; init; }

    public double[] MissingNumbers { get; init; } = [];

    public string[] MissingTexts { get; init; } = [];

    /// <summary>A space stands for any run of white space.</summary>
    public char? Delimiter { get; init; }

    public char? Decimal { get; init; }

    public System.Text.Encoding? Encoding { get; init; }

    /// <summary>The line of the column names; 0 if there is none.</summary>
    public int? Header { get; init; }

    /// <summary>The first line of data.</summary>
    public int? FirstLine { get; init; }

    /// <summary>The columns' names, in place of the header's.</summary>
    public string[]? Names { get; init; }

    public string? Sheet { get; init; }

    /// <summary>The one table to read of a file that has several, from 1.</summary>
    public int? Table { get; init; }

    /// <summary>The most that an archive or a workbook may unpack to.</summary>
    public int? UnpackMegabytes { get; init; }

    /// <summary>The columns whose texts say what each row is about.</summary>
    public string[]? StackedBy { get; init; }

    public Layout? Layout { get; init; }

    public string? Tag { get; init; }

    public string? Value { get; init; }

    public string? Quality { get; init; }

    public string[]? Good { get; init; }

    public Repeats? Repeats { get; init; }

    public bool? Sort { get; init; }

    /// <summary>In units of model time, as is <see cref="Fill"/>.</summary>
    public double? Resample { get; init; }

    public Summarise ResampleBy { get; init; }

    public double Fill { get; init; }

    /// <summary>How long a live feed may be silent, in units of model time; null to go by its rhythm.</summary>
    public double? Silence { get; init; }

    public IReadOnlyList<CleaningRule> Clean { get; init; } = [];

    /// <summary>The seconds in one unit of model time.</summary>
    public double UnitSeconds { get; init; } = 1;

    /// <summary>The columns that the keys name.</summary>
    public IEnumerable<string> NamedColumns =>
        new[] { Tag, Value, Quality, Reported, Batch }
            .OfType<string>()
            .Concat([.. Time, .. StackedBy ?? [], .. Clean.Select(rule => rule.Column)]);

    public bool IsListedMissing(ReadOnlySpan<char> cell)
    {
        foreach (string text in MissingTexts)
        {
            if (cell.Equals(text, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }
}

internal enum Layout
{
    Wide,
    Long,
}

/// <summary>What becomes of rows with the same time.</summary>
internal enum Repeats
{
    Last,
    First,
    Mean,
    Keep,
}

/// <summary>What a grid point takes from the values since the one before.</summary>
internal enum Summarise
{
    Mean,
    Last,
}

/// <summary>What becomes of a value outside its plausible range.</summary>
internal enum Outside
{
    Missing,
    Clamp,

    /// <summary>The range is the sensor's own: a value at or past an end says only that it lay beyond.</summary>
    Censor,
}

/// <summary>
/// The cleaning of one column, in the file's units. A value that repeats more than `Frozen` times is missing.
/// </summary>
internal sealed record CleaningRule(string Column, string Place, double Min, double Max, Outside Outside, int? Frozen);
