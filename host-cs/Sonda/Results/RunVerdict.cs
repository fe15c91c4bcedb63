namespace Sonda;

/// <summary>Whether a run's bands can be trusted, and why, in words.</summary>
internal sealed class RunVerdict(Estimator estimator, Clock clock)
{
    // A mean NIS below this is worth a word, although it is no fault.
    private const double SmallNis = 0.6;

    // Innovations that alternate this strongly come from a filter that follows its readings too closely.
    private const double Alternating = -0.3;

    /// <summary>One for each estimator that has had the rows in turn.</summary>
    private readonly List<Core.Reservations> _reservations = [new(estimator.Monitor)];
    private Core.Monitor _monitor = estimator.Monitor;

    public Core.Consistency Innovations { get; } = new(estimator.Model.Compiled);

    public Verdict Value => (Verdict)_reservations.Aggregate(Innovations.Verdict, (verdict, own) => own.Judge(verdict));

    /// <summary>Goes on with an estimator that has taken over, with other numbers in its model.</summary>
    public void Follow(Estimator next)
    {
        if (next.Monitor != _monitor)
        {
            _monitor = next.Monitor;
            _reservations.Add(new(_monitor));
        }
    }

    public void Add(Core.Stage stage)
    {
        Innovations.Add(stage);
        _reservations[^1].Add();
    }

    public string Describe()
    {
        string reasons = string.Join("; ", _reservations.SelectMany(own => own.Reasons()).Distinct());
        double since = _reservations.Select(own => own.MisfitSince).FirstOrDefault(double.IsFinite, double.NaN);
        string besides = reasons.Length > 0 ? $" Besides, {reasons}." : "";
        string misfit = double.IsNaN(since) ? "" : $"The model does not fit from {clock.ShowRoughly(since)}. ";
        return Value switch
        {
            Verdict.Doubtful => $"The innovations are no larger than the noise levels allow, but {reasons}. "
                + "The estimates are in doubt.",
            Verdict.Misfit => $"{misfit}The bands were widened while that lasted; "
                + $"check the equations before relying on them.{besides}",
            _ => misfit + DescribeInnovations() + besides,
        };
    }

    private static string Size(Core.InnovationTally tally) => $"{Wording.Rough(tally.Size)} times the expected size";

    private static string Pattern(Core.InnovationTally tally) =>
        $"mean {Wording.Rough(tally.Mean)}, correlation {Wording.Rough(tally.Correlation)}";

    private string DescribeInnovations()
    {
        Core.Trust verdict = Innovations.Verdict;
        bool alternates = SensorsJudged(verdict).All(sensor => Innovations.Sensors[sensor].Correlation < Alternating);
        return verdict switch
        {
            Core.Trust.Consistent => DescribeConsistent(),
            Core.Trust.Cautious =>
                $"The innovations are small for {List(verdict, Size)}. The estimates can be trusted, "
                    + "but the bands are wider than they need be; 'sonda tune' fits the noise levels.",
            Core.Trust.Overconfident => $"The innovations are too large for {List(verdict, Size)}. "
                + "Do not trust the bands: check the model, or fit the noise levels with 'sonda tune'.",
            Core.Trust.Patterned =>
                $"The innovations follow a pattern for {List(verdict, Pattern)}. The model misses something, "
                    + $"or the process noise is too {(alternates ? "high" : "low")}; treat the bands with care.",
            _ => "There are too few readings to say whether the filter can be trusted.",
        };
    }

    private string DescribeConsistent()
    {
        string fit = Innovations.MeanNis < SmallNis ? "are well within" : "fit";
        bool[] isFailed = _monitor.Estimator.History.Latest.IsNamed;
        string[] unjudged = [.. SensorsJudged(Core.Trust.TooFewReadings).Where(j => !isFailed[j]).Select(NameOf)];
        string unless =
            unjudged.Length > 0
                ? $", unless they rest on {Wording.List(unjudged)}, with too few readings to judge"
                : "";
        return $"The innovations {fit} the noise levels (mean NIS {Wording.Rough(Innovations.MeanNis)} per reading, "
            + $"where 1 is ideal), so the bands can be trusted{unless}.";
    }

    private string NameOf(int sensor) => estimator.Model.Sensors[sensor];

    private IEnumerable<int> SensorsJudged(Core.Trust verdict) =>
        Enumerable.Range(0, estimator.Model.Sensors.Count).Where(sensor => Innovations.Judge(sensor) == verdict);

    private string List(Core.Trust verdict, Func<Core.InnovationTally, string> figure) =>
        Wording.List(
            SensorsJudged(verdict).Select(sensor => $"{NameOf(sensor)} ({figure(Innovations.Sensors[sensor])})")
        );
}
