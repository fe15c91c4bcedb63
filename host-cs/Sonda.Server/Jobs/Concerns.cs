namespace Sonda.Server;

/// <summary>What may need attention, the gravest first.</summary>
internal enum ConcernKind
{
    /// <summary>The history cannot be written.</summary>
    Storage,

    /// <summary>The job's file is wrong, or the job has failed.</summary>
    Job,
    Alarm,

    /// <summary>An instrument is set aside.</summary>
    Fault,
    Silent,
    Broker,

    /// <summary>The latest estimate is doubtful, or could not be made.</summary>
    Doubt,

    /// <summary>An estimate is on its way to a limit.</summary>
    Forecast,
}

/// <param name="Kind">What it is about.</param>
/// <param name="Name">The alarm, the instrument or the signal; empty for the job as a whole.</param>
/// <param name="Message">Whole sentences.</param>
internal sealed record Concern(ConcernKind Kind, string Name, string Message);

/// <summary>
/// Finds what needs attention in a run. The run's state says what does, and its events have the words.
/// </summary>
internal sealed class Concerns(LiveFeed live)
{
    /// <summary>
    /// A forecast costs hundreds of steps, and changes slowly. It stands for so many rows, or for so long.
    /// </summary>
    private const int RowsInForecast = 60;

    private static readonly TimeSpan ForecastLife = TimeSpan.FromMinutes(1);

    private readonly Dictionary<string, Forecast?> _forecasts = [];

    /// <summary>Of those two limits. It differs between jobs, so that those that started together take turns.</summary>
    private readonly double _share = 0.5 + (0.5 * Random.Shared.NextDouble());
    private TimeSpan _forecastAt;
    private int _rowsSinceForecast;

    private readonly Dictionary<(EventKind Kind, string Name, bool IsInput), string> _words = [];

    private Estimator Estimator => live.Feed.Run.Estimator;

    public void NoteRow() => _rowsSinceForecast++;

    public void Note(StoredEvent happened)
    {
        if (happened.Kind is EventKind.Alarm or EventKind.Fault)
        {
            bool isInput = happened.Fault == FaultKind.WrongInput;
            _words[(happened.Kind, happened.Name, isInput)] = $"At {happened.Stamp}: {happened.Message}";
        }
    }

    /// <param name="brokerTrouble">Why there is no connection, if there should be one.</param>
    public Concern[] All(string? brokerTrouble)
    {
        List<Concern> found = [];
        AddAlarms(found);
        AddFaults(found);
        AddSilences(found);
        if (brokerTrouble is not null)
        {
            found.Add(new(ConcernKind.Broker, "", brokerTrouble));
        }

        if (DoubtOf(Estimator.Estimate.Status) is { } doubt)
        {
            found.Add(new(ConcernKind.Doubt, "", doubt));
        }

        return [.. found];
    }

    private static string? DoubtOf(Status status) =>
        status switch
        {
            Status.Doubtful =>
                "The estimate is doubtful: the readings have no clear explanation, so its bands are wide.",
            Status.Failed => "The equations cannot be evaluated, so the estimate is held.",
            _ => null,
        };

    private void AddAlarms(List<Concern> found)
    {
        Clock clock = live.Feed.Clock;
        bool isOld = _rowsSinceForecast > 0 && live.Elapsed - _forecastAt >= _share * ForecastLife;
        if (isOld || _rowsSinceForecast >= _share * RowsInForecast)
        {
            _forecasts.Clear();
            _forecastAt = live.Elapsed;
            _rowsSinceForecast = 0;
        }

        foreach (Alarm alarm in live.Job.Options.Alarms)
        {
            if (Estimator.IsActive(alarm.Name))
            {
                string words = _words.GetValueOrDefault((EventKind.Alarm, alarm.Name, false), "The alarm is active.");
                found.Add(new(ConcernKind.Alarm, alarm.Name, words));
            }
            else if (ForecastOf(alarm.Name) is { } forecast && clock.CanShow(forecast.Time))
            {
                string words = AlarmResult.Describe(alarm, forecast, Estimator.Estimate.Time, clock);
                found.Add(new(ConcernKind.Forecast, alarm.Name, words));
            }
        }
    }

    private Forecast? ForecastOf(string alarm)
    {
        if (!_forecasts.TryGetValue(alarm, out Forecast? forecast) || forecast?.Time <= Estimator.Estimate.Time)
        {
            forecast = Estimator.Forecast(alarm);
            _forecasts[alarm] = forecast;
        }

        return forecast;
    }

    private void AddFaults(List<Concern> found)
    {
        Model model = live.Job.Model;
        foreach ((int instrument, string name) in model.Sensors.Concat(model.Inputs).Index())
        {
            if (Estimator.HasFailed(instrument))
            {
                bool isInput = instrument >= model.Sensors.Count;
                string words = _words.GetValueOrDefault((EventKind.Fault, name, isInput), "It is set aside.");
                found.Add(new(ConcernKind.Fault, name, words));
            }
        }
    }

    private void AddSilences(List<Concern> found)
    {
        if (live.Silence.IsFeedSilent)
        {
            found.Add(new(ConcernKind.Silent, "", "No rows are coming, so the estimate is out of date."));
            return;
        }

        const string Words = "It has had no usable value for a while, though the feed goes on.";
        found.AddRange(live.Silence.SilentSignals.Select(signal => new Concern(ConcernKind.Silent, signal, Words)));
    }
}
