namespace Sonda;

/// <summary>Gathers a run's charts as its rows go by.</summary>
internal sealed class RunCharts
{
    /// <summary>The sections in which a chart shows one instrument, and has its name for a title.</summary>
    public const string SensorSection = "Readings and fits",
        InputSection = "Inputs";

    private const int MostCharts = 24;

    private readonly (int Index, Trace Lower, Trace Upper, Trace Value)[] _quantities;
    private readonly (Trace Lower, Trace Upper, Trace Fit, Trace Readings, Trace Innovations)[] _sensors;
    private readonly Trace[] _inputs;
    private bool _isSkipping;

    public RunCharts(Job job)
    {
        Model model = job.Model;
        string[] watched = [.. job.Options.Alarms.Select(alarm => alarm.Spec.Watch)];
        string[] names =
        [
            .. watched.Concat(model.Parameters).Concat(model.Outputs).Concat(model.States).Distinct().Take(MostCharts),
        ];
        (int sensors, int inputs) = (
            Math.Min(MostCharts, model.Sensors.Count),
            Math.Min(MostCharts, model.Inputs.Count)
        );
        int capacity = Trace.CapacityFor((3 * names.Length) + (5 * sensors) + inputs);
        Trace New(string name, TraceStyle style) => new(name, style, capacity);

        _quantities =
        [
            .. names.Select(name =>
                (
                    model.IndexOf(name),
                    New("", TraceStyle.Lower),
                    New("95% band", TraceStyle.Upper),
                    New("estimate", TraceStyle.Line)
                )
            ),
        ];
        _sensors =
        [
            .. Enumerable
                .Range(0, sensors)
                .Select(_ =>
                    (
                        New("", TraceStyle.Lower),
                        New("95% band", TraceStyle.Upper),
                        New("fit", TraceStyle.Line),
                        New("reading", TraceStyle.Dots),
                        New("innovation", TraceStyle.Dots)
                    )
                ),
        ];
        _inputs = [.. Enumerable.Range(0, inputs).Select(_ => New("input", TraceStyle.Line))];

        foreach ((int index, Trace lower, Trace upper, Trace value) in _quantities)
        {
            string name = model.Quantities[index];
            var chart = new Chart(
                watched.Contains(name) ? "Watched" : "Estimates",
                name,
                model.UnitOf(name),
                [lower, upper, value]
            );
            Core.AlarmSpec[] alarms =
            [
                .. job.Options.Alarms.Select(alarm => alarm.Spec).Where(alarm => alarm.Watch == name),
            ];
            chart.Subjects.AddRange(alarms.Select(alarm => alarm.Name));
            chart.Limits.AddRange(
                alarms
                    .Where(alarm => alarm.Condition <= Core.Condition.Below)
                    .Select(alarm => (alarm.Name, alarm.Limit))
            );
            Charts.Add(chart);
        }

        Charts.AddRange(
            _sensors.Select(
                (traces, j) =>
                    new Chart(
                        SensorSection,
                        model.Sensors[j],
                        SensorUnit(model, j),
                        [traces.Readings, traces.Lower, traces.Upper, traces.Fit]
                    )
                    {
                        Subjects = { model.Sensors[j] },
                    }
            )
        );
        Charts.AddRange(
            _sensors.Select(
                (traces, j) =>
                    new Chart("Innovations", model.Sensors[j], "standard deviations", [traces.Innovations])
                    {
                        Limits = { ("+3", 3), ("-3", -3) },
                    }
            )
        );
        Charts.AddRange(
            _inputs.Select(
                (trace, i) =>
                    new Chart(InputSection, model.Inputs[i], job.Bindings[i].Unit, [trace])
                    {
                        Subjects = { model.Inputs[i] },
                    }
            )
        );
    }

    public List<Chart> Charts { get; } = [];

    public List<(double From, double To)> Skipped { get; } = [];

    /// <summary>A sensor that measures one variable has that variable's unit, unless it names its own.</summary>
    public static string SensorUnit(Model model, int sensor) =>
        model.Compiled.Sensors[sensor] switch
        {
            { Unit.Length: 0, Measures: Core.Expr.Named measured } when model.Quantities.Contains(measured.name) =>
                model.UnitOf(measured.name),
            var other => other.Unit,
        };

    /// <summary>What only the filter's pass knows.</summary>
    public void AddStep(Core.Stage stage)
    {
        for (int i = 0; i < _inputs.Length; i++)
        {
            _inputs[i].Add(stage.Time, stage.Seen[i]);
        }

        for (int j = 0; j < _sensors.Length; j++)
        {
            _sensors[j].Readings.Add(stage.Time, stage.Readings[j]);
            _sensors[j]
                .Innovations.Add(stage.Time, stage.Status == Core.Status.Recovered ? double.NaN : stage.Normalised(j));
        }

        // Beyond a few thousand, periods are too thin to see, so neighbours join.
        if (!stage.IsValid && !_isSkipping && Skipped.Count == 4000)
        {
            (double, double)[] joined = [.. Skipped.Chunk(2).Select(pair => (pair[0].From, pair[1].To))];
            Skipped.Clear();
            Skipped.AddRange(joined);
        }

        if (_isSkipping)
        {
            Skipped[^1] = (Skipped[^1].From, stage.Time);
        }
        else if (!stage.IsValid)
        {
            Skipped.Add((stage.Time, stage.Time));
        }

        _isSkipping = !stage.IsValid;
    }

    /// <summary>A row of estimates.csv.</summary>
    public void AddEstimate(double time, ReadOnlySpan<double> numbers, int quantities)
    {
        foreach ((int index, Trace lower, Trace upper, Trace value) in _quantities)
        {
            AddBand(lower, upper, value, time, numbers[2 * index], numbers[(2 * index) + 1]);
        }

        for (int j = 0, at = 2 * quantities; j < _sensors.Length; j++, at += 3)
        {
            AddBand(_sensors[j].Lower, _sensors[j].Upper, _sensors[j].Fit, time, numbers[at], numbers[at + 1]);
        }
    }

    /// <summary>Draws each forecast that lies no further ahead than the record is long.</summary>
    public void AddForecasts(Estimator estimator, double start)
    {
        double now = estimator.Estimate.Time;
        foreach (Core.AlarmSpec alarm in estimator.Options.Alarms.Select(alarm => alarm.Spec))
        {
            if (
                estimator.Forecast(alarm.Name) is { } forecast
                && forecast.Time - now <= now - start
                && Charts.Find(chart => chart.Title == alarm.Watch) is { } watched
            )
            {
                watched.Traces.Add(
                    Trace.Of(
                        "forecast",
                        TraceStyle.Dashed,
                        [(now, estimator.Estimate[alarm.Watch].Value), (forecast.Time, alarm.Limit)]
                    )
                );
                watched.Traces.Add(
                    Trace.Of(
                        "its 95% interval",
                        TraceStyle.Line,
                        [
                            (forecast.Earliest, alarm.Limit),
                            (Math.Min(forecast.Latest, now + (1.5 * (now - start))), alarm.Limit),
                        ]
                    )
                );
            }
        }
    }

    private static void AddBand(Trace lower, Trace upper, Trace line, double time, double value, double std)
    {
        lower.Add(time, value - (1.96 * std));
        upper.Add(time, value + (1.96 * std));
        line.Add(time, value);
    }
}
