namespace Sonda;

/// <summary>A plant file's rows as a job's model takes them: in its time, its order and its units.</summary>
internal sealed class JobRows : IDisposable
{
    private readonly Samples _samples;
    private readonly Binding[] _bindings;
    private readonly int[] _slots;
    private readonly double[] _values;
    private readonly int _inputs;
    private readonly double _until;

    /// <param name="path">The plant file.</param>
    /// <param name="options">How to read it.</param>
    /// <param name="bindings">The inputs, then the sensors.</param>
    /// <param name="until">The last time to give, as the user typed it.</param>
    public JobRows(string path, DataOptions options, IEnumerable<Binding> bindings, string? until = null)
    {
        _bindings = [.. bindings];
        File = new PlantFile(path, options, [.. _bindings.Select(binding => binding.Column)]);
        try
        {
            Signal[] signals =
            [
                .. _bindings.Select(binding =>
                    File.Find(binding.Column, cause => new($"{binding.Place}: For the {binding.Title}, {path} {cause}"))
                ),
            ];
            Signal[] distinct = [.. signals.Distinct()];
            _slots = [.. signals.Select(signal => Array.IndexOf(distinct, signal))];
            _until = until is null ? double.PositiveInfinity : ReadUntil(until, options);
            _samples = File.Open(distinct);
        }
        catch
        {
            File.Dispose();
            throw;
        }

        _values = new double[_bindings.Length];
        _inputs = _bindings.Count(binding => binding.IsInput);
    }

    public PlantFile File { get; }

    public Clock Clock => File.Clock;

    public double Time { get; private set; }

    public ReadOnlySpan<double> Inputs => _values.AsSpan(0, _inputs);

    public ReadOnlySpan<double> Readings => _values.AsSpan(_inputs);

    /// <summary>How much of the record has been read, from 0 to 1.</summary>
    public double Done =>
        Math.Clamp(
            (_samples.Time - File.Survey.Clock.First)
                / (Math.Min(_until, File.Survey.Clock.Last) - File.Survey.Clock.First + double.Epsilon),
            0,
            1
        );

    public bool Read()
    {
        if (!_samples.Read() || _samples.Time > _until)
        {
            return false;
        }

        Time = Clock.ToModel(_samples.Time);
        for (int i = 0; i < _values.Length; i++)
        {
            _values[i] = _bindings[i].ValueOf(_samples.Values[_slots[i]]);
        }

        return true;
    }

    public IEnumerable<Row> All()
    {
        while (Read())
        {
            yield return new(Time, Inputs.ToArray(), Readings.ToArray());
        }
    }

    /// <summary>Steps an estimator with this row.</summary>
    public void Feed(Estimator estimator)
    {
        try
        {
            estimator.Step(Time, Inputs, Readings);
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            throw Placed(e);
        }
    }

    /// <summary>An error of a step, with this row's place in the file.</summary>
    public Exception Placed(Exception error) =>
        error is EstimationException breakdown
            ? Breakdown(breakdown.Reason)
            : new InputException($"{File.Path}:{_samples.Line}: {error.Message}");

    public EstimationException Breakdown(string reason) =>
        new($"{File.Path}:{_samples.Line}: In the row at time {Clock.Show(Time)}, {reason}");

    public void Dispose()
    {
        _samples.Dispose();
        File.Dispose();
    }

    private double ReadUntil(string text, DataOptions options)
    {
        using var cell = new SingleCell(text);
        var column = new TimeColumn(Clock.IsStamped ? TimeKind.Stamp : TimeKind.Number, [0]);
        StampText stamp = default;
        double time =
            !Clock.IsStamped || column.TryParse(cell, out stamp)
                ? new TimeReading(column, File.Survey.Dates ?? DateOrder.Ymd, '.', options.Zone).Read(cell, stamp, 0)
                : double.NaN;
        return time >= File.Survey.Clock.First
            ? time
            : throw new InputException(
                $"--until {Wording.Quote(text)}: Give a time from {Clock.Show(Clock.ToModel(File.Survey.Clock.First))} on, written in that form."
            );
    }
}
