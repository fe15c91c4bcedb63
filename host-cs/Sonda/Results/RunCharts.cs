namespace Sonda;

/// <summary>Gathers a run's charts as its rows go by.</summary>
internal sealed class RunCharts
{
    /// <summary>The sections in which a chart shows one instrument, and has its name for a title.</summary>
    public const string SensorSection = "Readings and fits",
        InputSection = "Inputs";

    public const string InnovationSection = "Innovations";
    public const string EstimateSection = "Estimates";

    /// <summary>Of a 95% band, in deviations: the 97.5th percentile of the standard normal distribution.</summary>
    public const double HalfWidth = 1.96;

    /// <summary>In each of the sections. More would make the page slow to open.</summary>
    private const int MostCharts = 24;

    /// <summary>A consistent filter keeps 99.7% of its innovations within so many standard deviations.</summary>
    private const double InnovationLimit = 3;

    /// <summary>A forecast's interval may have no end. It is drawn for so many lengths of the record.</summary>
    private const double LongestInterval = 1.5;

    /// <summary>Charts can be zoomed, so they tell periods apart that are closer than a pixel.</summary>
    private const int ZoomedResolution = 4000;

    private readonly (int Index, Band Band)[] _quantities;
    private readonly (Band Fit, Trace Readings, Trace Innovations)[] _sensors;
    private readonly Trace[] _inputs;

    /// <param name="job">Says what there is to show.</param>
    /// <param name="mostBuckets">Of each trace; an even number.</param>
    public RunCharts(JobDefinition job, int mostBuckets = int.MaxValue)
    {
        Model model = job.Model;
        Core.AlarmSpec[] alarms = [.. job.Options.Alarms.Select(alarm => alarm.Spec)];
        string[] watchedFirst = [.. alarms.Select(alarm => alarm.Watch), .. model.Parameters, .. model.Outputs];
        string[] quantities = [.. watchedFirst.Union(model.Shown).Take(MostCharts)];
        string[] sensors = [.. model.Sensors.Take(MostCharts)];
        string[] inputs = [.. model.Inputs.Take(MostCharts)];
        int bands = quantities.Length + sensors.Length;
        int traces = (Band.TraceCount * bands) + (2 * sensors.Length) + inputs.Length;
        int capacity = Math.Min(mostBuckets, Trace.CapacityFor(traces));
        Trace Dots(string name) => new(name, TraceStyle.Dots, capacity);

        _quantities = Array.ConvertAll(quantities, name => (model.IndexOf(name), new Band("estimate", capacity)));
        _sensors = Array.ConvertAll(sensors, _ => (new Band("fit", capacity), Dots("reading"), Dots("innovation")));
        _inputs = Array.ConvertAll(inputs, _ => new Trace("input", TraceStyle.Line, capacity));
        Charts =
        [
            .. quantities.Select((name, i) => QuantityChart(name, model.UnitOf(name), _quantities[i].Band, alarms)),
            .. sensors.Select((name, j) => SensorChart(name, SensorUnit(model, j), j)),
            .. sensors.Select(InnovationChart),
            .. inputs.Select((name, i) => InputChart(name, job.Bindings[i].Unit, i)),
        ];
    }

    public List<Chart> Charts { get; }

    /// <summary>The periods of rows that were not valid.</summary>
    public Periods Skipped { get; } = new(ZoomedResolution);

    /// <summary>A row's inputs, readings and innovations.</summary>
    public void AddReadings(Core.Stage stage)
    {
        Skipped.Observe(stage.RecordTime, !stage.IsValid);
        for (int i = 0; i < _inputs.Length; i++)
        {
            _inputs[i].Add(stage.RecordTime, stage.Seen[i]);
        }

        // The innovations that led to a recovery would flatten all the others.
        bool hasInnovations = stage.Status != Core.Status.Recovered;
        for (int j = 0; j < _sensors.Length; j++)
        {
            _sensors[j].Readings.Add(stage.RecordTime, stage.Readings[j]);
            _sensors[j].Innovations.Add(stage.RecordTime, hasInnovations ? stage.Normalised(j) : double.NaN);
        }
    }

    public void AddEstimate(Estimate estimate)
    {
        double time = estimate.Time;
        foreach ((int index, Band band) in _quantities)
        {
            band.Add(time, estimate.QuantityAt(index));
        }

        for (int j = 0; j < _sensors.Length; j++)
        {
            _sensors[j].Fit.Add(time, estimate.SensorAt(j).Fit);
        }
    }

    /// <summary>Draws each forecast that lies no further ahead than the record is long.</summary>
    public void AddForecasts(IEnumerable<AlarmResult> alarms, Estimate final, double start)
    {
        double now = final.Time;
        double length = now - start;
        foreach (AlarmResult alarm in alarms)
        {
            Chart? chart = Charts.Take(_quantities.Length).FirstOrDefault(each => each.Title == alarm.Spec.Watch);
            if (chart is null || alarm.Forecast is not { } forecast || forecast.Time - now > length)
            {
                continue;
            }

            double limit = alarm.Spec.Limit;
            double present = final[alarm.Spec.Watch].Value;
            double end = Math.Min(forecast.Latest, now + (LongestInterval * length));
            chart.Traces.Add(Trace.Of("forecast", TraceStyle.Dashed, [(now, present), (forecast.Time, limit)]));
            chart.Traces.Add(Trace.Of("its 95% interval", TraceStyle.Line, [(forecast.Earliest, limit), (end, limit)]));
        }
    }

    /// <summary>A sensor that measures one variable has that variable's unit, unless it names its own.</summary>
    public static string SensorUnit(Model model, int sensor) =>
        model.Compiled.Sensors[sensor] switch
        {
            { Unit.Length: 0, Measures: Core.Expr.Named measured } when model.Quantities.Contains(measured.name) =>
                model.UnitOf(measured.name),
            var other => other.Unit,
        };

    private static Chart QuantityChart(string name, string unit, Band band, Core.AlarmSpec[] alarms)
    {
        Core.AlarmSpec[] own = Array.FindAll(alarms, alarm => alarm.Watch == name);
        Core.AlarmSpec[] levels = Array.FindAll(own, alarm =>
            alarm.Condition is Core.Condition.Above or Core.Condition.Below
        );
        return new(own.Length > 0 ? "Watched" : EstimateSection, name, unit, [.. band.Traces])
        {
            Explanation = own.Length > 0 ? ChartExplanations.Watched : ChartExplanations.Estimate,
            Subjects = [.. own.Select(alarm => alarm.Name)],
            Limits = [.. levels.Select(alarm => (alarm.Name, alarm.Limit))],
        };
    }

    private Chart SensorChart(string name, string unit, int sensor) =>
        new(SensorSection, name, unit, [_sensors[sensor].Readings, .. _sensors[sensor].Fit.Traces])
        {
            Explanation = ChartExplanations.Fit,
            Subjects = [name],
        };

    private Chart InnovationChart(string name, int sensor) =>
        new(InnovationSection, name, "standard deviations", [_sensors[sensor].Innovations])
        {
            Explanation = ChartExplanations.Innovations,
            Limits = [($"+{InnovationLimit}", InnovationLimit), ($"-{InnovationLimit}", -InnovationLimit)],
        };

    private Chart InputChart(string name, string unit, int input) =>
        new(InputSection, name, unit, [_inputs[input]]) { Explanation = ChartExplanations.Inputs, Subjects = [name] };

    /// <summary>A line and its 95% band.</summary>
    private sealed class Band(string name, int capacity)
    {
        public const int TraceCount = 3;

        private readonly Trace _lower = new("", TraceStyle.Lower, capacity);
        private readonly Trace _upper = new("95% band", TraceStyle.Upper, capacity);
        private readonly Trace _line = new(name, TraceStyle.Line, capacity);

        public Trace[] Traces => [_lower, _upper, _line];

        public void Add(double time, Quantity quantity)
        {
            _lower.Add(time, quantity.Value - (HalfWidth * quantity.Std));
            _upper.Add(time, quantity.Value + (HalfWidth * quantity.Std));
            _line.Add(time, quantity.Value);
        }
    }
}
