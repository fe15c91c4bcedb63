using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>A historian's, logger's or spreadsheet's file, read as it was saved. Read it once at a time.</summary>
public sealed class PlantFile : IDisposable
{
    private const double MostGridPoints = 2e8;

    private readonly TableSource _source;
    private readonly DataOptions _options;
    private readonly Signal[] _signals;
    private SignalCounts[] _counts = [];
    private MergedSamples? _merged;

    internal PlantFile(string path, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        (_source, _options) = (new TableSource(path, options), options);
        try
        {
            Survey = new Survey(_source, options, wanted);
        }
        catch
        {
            _source.Dispose();
            throw;
        }

        _signals =
        [
            .. Survey.Signals.Where(signal =>
                !signal.IsText && !(signal.IsBlank && Survey.Long is null && !Survey.Shape.IsNamed[signal.Column])
            ),
        ];
        Signals = [.. _signals.Select(signal => signal.Name)];
        Clock = Clock.For(Survey.Time, Survey.Clock.First, Survey.HasOffsets, options);
    }

    /// <summary>The names of the numeric columns, or of a long layout's tags.</summary>
    public IReadOnlyList<string> Signals { get; }

    /// <summary>The stamp at time 0; null if the file's times are numbers. Stamps without a zone count as UTC.</summary>
    public DateTimeOffset? Start =>
        Clock.IsStamped ? new DateTimeOffset(Clock.StampAt(Clock.Origin), TimeSpan.Zero) : null;

    /// <summary>How the file was understood, as in summary.json. The counts for each signal are those of the last reading.</summary>
    public JsonObject Summary => Account().ToJson();

    /// <summary>What was left out or changed in the last reading, in words.</summary>
    public IReadOnlyList<string> Notes => Account().Notes();

    internal string Path => _source.Name;

    internal Survey Survey { get; }

    internal Clock Clock { get; }

    /// <summary>The usual step between rows, in model time; NaN if there is one row.</summary>
    internal double Interval => _options.Resample ?? Survey.Clock.Interval() / Clock.Unit;

    /// <summary>Reads through the file once, and settles how to understand it.</summary>
    /// <param name="path">A text table, or an xlsx or xls workbook.</param>
    /// <param name="settings">Keys of a job's <c>[data]</c>, as <c>--set</c> takes them: <c>"data.missing=[-200]"</c>.</param>
    /// <exception cref="InputException">The file is faulty, or ambiguous; the message names the key that settles it.</exception>
    public static PlantFile Open(string path, params IEnumerable<string> settings) =>
        new(path, DataKeys.FromSettings(settings), []);

    /// <summary>
    /// The rows in order of time, with NaN for what is missing. Time is the file's own number, or the seconds since
    /// <see cref="Start"/>.
    /// </summary>
    /// <param name="signals">The columns to give; all of <see cref="Signals"/> if none is named.</param>
    public IEnumerable<(double Time, double[] Values)> Read(params string[] signals)
    {
        ArgumentNullException.ThrowIfNull(signals);
        Signal[] chosen =
            signals.Length == 0
                ? _signals
                : [.. signals.Select(name => Find(name, cause => new($"{Path}: The file {cause}")))];
        Signal[] distinct = [.. chosen.Distinct()];
        int[] slots = [.. chosen.Select(signal => Array.IndexOf(distinct, signal))];
        return Rows();

        IEnumerable<(double, double[])> Rows()
        {
            using Samples samples = Open(distinct);
            while (samples.Read())
            {
                yield return (Clock.ToModel(samples.Time), Array.ConvertAll(slots, slot => samples.Values[slot]));
            }
        }
    }

    /// <summary>Writes a tidy CSV: <c>time</c>, then a column for each signal.</summary>
    /// <returns>The number of rows.</returns>
    public long WriteCsv(string path)
    {
        Overwrites.Protect(Path, path);
        long rows = 0;
        PendingFile.Write(path, stream =>
        {
            using Samples samples = Open(_signals);
            var csv = new CsvWriter(stream);
            csv.Header(["time", .. ColumnNames.Distinct(Signals)]);
            for (; samples.Read(); rows++)
            {
                csv.Time(Clock, Clock.ToModel(samples.Time));
                foreach (double value in samples.Values)
                {
                    csv.Number(value);
                }

                csv.EndRow();
            }

            csv.Flush();
        });
        return rows;
    }

    /// <inheritdoc/>
    public void Dispose() => _source.Dispose();

    /// <summary><paramref name="refuse"/> makes the error from a cause that follows "the file".</summary>
    internal Signal Find(string name, Func<string, InputException> refuse)
    {
        string[] names = [.. Survey.Signals.Select(signal => signal.Name)];
        if (
            ColumnNames.Matches(names, name).Length == 0
            && Survey.Time.Columns.Any(column => ColumnNames.Matches([Survey.Shape.Names[column]], name).Length > 0)
        )
        {
            throw refuse(
                $"has {Wording.Quote(name)} as its time. Name another time column with data.time, or set data.time_format = \"row\"."
            );
        }

        bool mayBeMisread =
            Equals(_source.Encoding, InputFile.Legacy) && _options.Encoding is null && !System.Text.Ascii.IsValid(name);
        Signal found = Survey.Signals[
            ColumnNames.Find(names, name, cause =>
                refuse(
                    cause
                        + (
                            mayBeMisread
                                ? " It was read as windows-1252; name another code page with data.encoding."
                                : ""
                        )
                )
            )
        ];
        (long line, string text) = found.First(found[CellKind.Malformed] > 0 ? CellKind.Malformed : CellKind.Words);
        return found.IsText
            ? throw refuse(
                $"has text in {Wording.Quote(found.Name)}, such as {Wording.Quote(text)} on line {line}. If that marks a missing value, list it in data.missing."
            )
            : found;
    }

    /// <summary>Starts a reading of distinct signals.</summary>
    internal Samples Open(Signal[] signals)
    {
        _counts = [.. signals.Select(signal => new SignalCounts(signal.Name))];
        var rules = new CleaningRule?[signals.Length];
        foreach (CleaningRule rule in _options.Clean)
        {
            Signal signal = Find(rule.Column, cause =>
                new($"{rule.Place}: data.clean names a column, but {Path} {cause}")
            );
            if (Array.IndexOf(signals, signal) is >= 0 and var slot)
            {
                rules[slot] = rule;
            }
        }

        ClockTally clock = Survey.Clock;
        if ((clock.Last - clock.First) / Clock.Unit / _options.Resample > MostGridPoints)
        {
            throw new InputException(
                $"{Path}: data.resample would make over {MostGridPoints / 1e6} million rows. Give a longer interval."
            );
        }

        Samples samples = new TableSamples(_source, Survey, _options, signals, _counts);
        samples = clock.GoesBack is null
            ? samples
            : new OrderedSamples(samples, isNewestFirst: clock.GoesForward is null);
        Repeats? repeats = _options.Repeats
            ?? (
                _options.Resample is null ? null
                : _options.ResampleBy == Summarise.Mean ? Repeats.Mean
                : Repeats.Last
            );
        samples = _merged = new MergedSamples(samples, signals.Length, Survey.Long is not null, repeats, Path);
        samples = new CleanedSamples(samples, new Cleaner(rules, _counts));
        return _options.Resample is { } interval
            ? new ResampledSamples(
                samples,
                Clock.IsStamped ? Math.Max(1, Math.Round(interval * Clock.Unit)) : interval * Clock.Unit,
                _options.ResampleBy,
                _options.Fill * Clock.Unit
            )
            : samples;
    }

    private DataAccount Account() => new(_source, Survey, Clock, _options, _counts, _merged);
}
