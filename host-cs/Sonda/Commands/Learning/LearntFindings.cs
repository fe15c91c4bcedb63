namespace Sonda;

/// <summary>What was learnt of one output, as a typed result, in words and in charts.</summary>
internal sealed class LearntFindings
{
    /// <summary>
    /// The tags that the findings name and the chart shows, and the share of the largest effect that counts.
    /// </summary>
    private const int MostNamed = 5;
    private const double NotableShare = 0.15;

    /// <summary>A step response is drawn until it stays within this share of its largest move from its end.</summary>
    private const double Settled = 0.03;

    private readonly Core.LearntOutcome _outcome;
    private readonly Clock _clock;
    private readonly double _std;
    private readonly (TagEffect Effect, Core.StepResponse Response)[] _notable;

    /// <param name="name">The output's.</param>
    /// <param name="outcome">What the core found.</param>
    /// <param name="envelope">Has the tags' deviations.</param>
    /// <param name="tags">In the envelope's order.</param>
    /// <param name="clock">Writes times.</param>
    public LearntFindings(
        string name,
        Core.LearntOutcome outcome,
        Core.Envelope envelope,
        RecordSignal[] tags,
        Clock clock
    )
    {
        _outcome = outcome;
        _clock = clock;
        Core.Fitted fitted = outcome.Fitted;
        _std = fitted.Sensor.Std;
        TagEffect EffectOf(Core.StepResponse response, int i) =>
            new(tags[i].Name, _std * response.Peak, _std * response.Final / envelope.Tags[i].Std, response.Lag);
        LearntMember MemberOf(Core.Member member, int m) =>
            new((LearntMemberKind)fitted.Kinds[m], outcome.Weights[m], _std * Math.Sqrt(member.Error));

        (TagEffect Effect, Core.StepResponse Response)[] ranked =
        [
            .. fitted.Responses.Select(EffectOf).Zip(fitted.Responses).OrderByDescending(pair => Size(pair.First)),
        ];
        double least = NotableShare * Size(ranked[0].Effect);
        _notable = [.. ranked.Take(MostNamed).Where(pair => Size(pair.Effect) > least)];
        Output = new(name)
        {
            Results = outcome.Results,
            IsDense = fitted.Sensor.IsDense,
            WrongResults = [.. fitted.Wrong.Select(result => (result.Time, result.Value))],
            Score = outcome.Score is { Value: var score } ? new(score.Results) : null,
            ScoresByAge = [.. outcome.Score?.Value.ByAge.Select(results => new LearntScore(results)) ?? []],
            Widening = fitted.Sensor.Widening,
            Tags = [.. ranked.Select(pair => pair.Effect)],
            Members = [.. fitted.Sensor.Members.Select(MemberOf).OrderByDescending(member => member.Weight)],
        };
        Output.Accuracy = Accuracy();
    }

    public LearntOutput Output { get; }

    public bool BeatsHolding => Output.Score?.BeatsHolding ?? true;

    private string Noun => Output.IsDense ? "reading" : "result";

    public IEnumerable<string> Findings()
    {
        yield return Output.Accuracy;
        if (Output.Score is { } score)
        {
            string remedy =
                Output.Widening > 1
                    ? $"so the job's band starts {Wording.Rough(Output.Widening)} times as wide"
                    : "but the job was fitted to those too, and its band allows for them";
            string widened = score.IsBandNarrow ? $" That is too few, {remedy}." : "";
            yield return $"Its 95% band held {Wording.Percent(score.Coverage)} of those {Noun}s.{widened}";
        }

        if (_notable.Length > 0 && BeatsHolding)
        {
            string tags = Wording.List(_notable.Select(pair => Describe(pair.Effect)));
            yield return $"{Output.Name} follows mainly {tags}.";
        }

        if (Output.WrongResults.Count > 0)
        {
            string which = Wording.List(
                Output.WrongResults.Select(wrong => $"{Wording.Show(wrong.Value)} at {_clock.Show(wrong.Time)}")
            );
            string count = Wording.Count(Output.WrongResults.Count, Noun);
            yield return $"Left out as wrong, {count} of {Output.Name} that the others contradict: {which}.";
        }
    }

    public IEnumerable<Chart> Charts()
    {
        if (_outcome.Score is { Value: var score })
        {
            yield return AlongTime(score.Results);
            yield return AgainstResult(score.Results);
            yield return ByAge();
        }

        if (_notable.Length > 0)
        {
            yield return StepResponses();
        }
    }

    private static double Size(TagEffect tag) => Math.Abs(tag.Effect);

    private string Describe(TagEffect tag)
    {
        string lag = tag.Lag > 0 ? $"half way after {_clock.ShowLength(tag.Lag)}" : "at once";
        return $"{tag.Name} ({(tag.Effect > 0 ? "up" : "down")}, {lag})";
    }

    private string Accuracy()
    {
        if (Output.Score is not { } score)
        {
            return $"{Output.Name} is not scored: the first half of its {Wording.Count(Output.Results, Noun)} "
                + "is too little to learn from. Check it against the next ones before relying on it.";
        }

        string unseen = Output.IsDense
            ? $"With the sensor down for {Wording.Count(score.Results, Noun)} that it had not seen"
            : $"On {Wording.Count(score.Results, Noun)} that it had not yet seen";
        string pls = Output.IsDense ? "dynamic PLS" : "dynamic PLS with a bias update";
        string figures =
            $"{unseen}, the RMS error of {Output.Name} is {Wording.Rough(score.Error)}, against "
            + $"{Wording.Rough(score.HoldError)} for holding the last {Noun} and "
            + $"{Wording.Rough(score.PlsError)} for {pls}.";
        return score.BeatsHolding
            ? figures
            : $"The soft sensor for {Output.Name} does not beat holding the last {Noun}. {figures}";
    }

    private Chart AlongTime(Core.Forecasted[] results)
    {
        Trace Of(string name, TraceStyle style, Func<Core.Forecasted, double> valueOf) =>
            Trace.Of(name, style, results.Select(result => (result.Time, valueOf(result))));

        const double Width = Core.ForwardScoreModule.BandWidth;
        List<Trace> traces =
        [
            Of("lower", TraceStyle.Lower, result => result.Estimate - (Width * result.Std)),
            Of("95% band", TraceStyle.Upper, result => result.Estimate + (Width * result.Std)),
            Of("estimate", TraceStyle.Line, result => result.Estimate),
            Of(Noun, TraceStyle.Dots, result => result.Result),
        ];
        return new(Output.Name, $"Each {Noun}, and the estimate before it was known", "", traces)
        {
            Explanation = ChartExplanations.Scored,
        };
    }

    private Chart AgainstResult(Core.Forecasted[] results)
    {
        Core.Forecasted[] rising = [.. results.OrderBy(result => result.Result)];
        double[] ends = [rising[0].Result, rising[^1].Result];
        List<Trace> traces =
        [
            Trace.Of("estimate", TraceStyle.Dots, rising.Select(result => (result.Result, result.Estimate))),
            Trace.Of("exact", TraceStyle.Dashed, ends.Select(end => (end, end))),
        ];
        return new(Output.Name, $"Estimate against {Noun}", "", traces)
        {
            Explanation = ChartExplanations.AgainstResult,
            XLabel = Noun,
        };
    }

    private Chart ByAge()
    {
        (double unit, string inUnit) = UnitFor(Output.ScoresByAge[^1].Age);
        Trace Of(string name, TraceStyle style, Func<LearntScore, double> errorOf) =>
            Trace.Of(name, style, Output.ScoresByAge.Select(score => (score.Age / unit, errorOf(score))));

        List<Trace> traces =
        [
            Of("soft sensor", TraceStyle.Line, score => score.Error),
            Of($"holding the last {Noun}", TraceStyle.Line, score => score.HoldError),
            Of("dynamic PLS", TraceStyle.Line, score => score.PlsError),
            Of("what the band implies", TraceStyle.Dashed, score => score.ExpectedError),
        ];
        return new(Output.Name, $"Error against the time since a {Noun}", "RMS error", traces)
        {
            Explanation = ChartExplanations.ByAge,
            XLabel = $"time since the latest sample{inUnit}",
        };
    }

    private Chart StepResponses()
    {
        double scale = _notable.Max(pair => Math.Abs(pair.Response.Peak));
        double SettlingTime(Core.StepResponse response)
        {
            int last = Array.FindLastIndex(response.Values, value =>
                Math.Abs(value - response.Final) > Settled * scale
            );
            return response.Times[Math.Min(last + 2, response.Times.Length - 1)];
        }

        double end = _notable.Max(pair => SettlingTime(pair.Response));
        (double unit, string inUnit) = UnitFor(end);
        IEnumerable<(double, double)> Points(Core.StepResponse response) =>
            response.Times.TakeWhile(time => time <= end).Select((time, k) => (time / unit, _std * response.Values[k]));

        List<Trace> traces =
        [
            .. _notable.Select(pair => Trace.Of(pair.Effect.Name, TraceStyle.Line, Points(pair.Response))),
        ];
        return new(Output.Name, "Response to a step of one standard deviation in a tag", "", traces)
        {
            Explanation = ChartExplanations.TagResponses,
            XLabel = $"time since the step{inUnit}",
        };
    }

    /// <summary>A unit of model time that suits an axis of this length, and the words for it.</summary>
    private (double Unit, string Words) UnitFor(double length) =>
        length switch
        {
            _ when !_clock.IsStamped => (1, ""),
            > 4 * TimeSpan.SecondsPerDay => (TimeSpan.SecondsPerDay, ", in days"),
            > 3 * TimeSpan.SecondsPerHour => (TimeSpan.SecondsPerHour, ", in hours"),
            _ => (TimeSpan.SecondsPerMinute, ", in minutes"),
        };
}
