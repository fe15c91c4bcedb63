using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Validates a job and its data, and puts observability into words.</summary>
internal sealed class JobCheck(Job job)
{
    private const int TrialRows = 300;

    /// <summary>A variable that keeps this share of its initial std is hardly seen.</summary>
    private const double Weak = 0.9;

    private readonly Model _model = job.Model;
    private readonly Core.Observability _observability = new(job.Model.Compiled);

    public JobResult Run(string? data, string? directory)
    {
        job.NewEstimator(job.Options);
        using LegacyRows? rows = (data ?? job.DataFile) is null ? null : job.OpenRows(data);
        if (rows is null)
        {
            AddTrialRows();
        }

        while (rows?.Read() == true)
        {
            try
            {
                _observability.Add(rows.Time, rows.Inputs, rows.Readings);
            }
            catch (Core.ProblemException problem)
            {
                throw rows.Placed(problem);
            }
        }

        bool isJudged =
            _observability.Readings > 0
            && !(_observability.IsStopped && _observability.Readings < 2 * _model.Compiled.Size);
        Core.BlindSpot[] blind = isJudged ? _observability.BlindSpots() : [];
        double[] remaining = isJudged && rows is not null ? _observability.Remaining() : [];
        string[] weak =
        [
            .. remaining
                .Index()
                .Where(pair =>
                    pair.Item > Weak && pair.Index >= _model.States.Count && _model.Compiled.Start.Std(pair.Index) > 0
                )
                .Select(pair => _model.Quantities[pair.Index])
                .Except(blind.SelectMany(spot => spot.Names)),
        ];
        var summary = new JsonObject
        {
            ["job"] = Path.GetFileName(job.Path),
            ["observable"] = isJudged ? blind.Length == 0 : null,
            ["unobservable"] = Json.Array(blind, spot => Json.Array(spot.Names)),
            ["weak"] = Json.Array(weak),
            ["data"] = rows?.File.Summary,
        };
        var result = new JobResult("check", summary, Findings(rows, isJudged, blind, weak), rows?.File.Notes ?? []);
        if (directory is not null)
        {
            result.Save(directory);
        }

        return result;
    }

    private static string InWords(Core.BlindSpot spot) =>
        (spot.Names, spot.Fades) switch
        {
            ([var one], false) =>
                $"{one} cannot be seen with these sensors: no reading depends on it. Measure it, or make it a constant.",
            ([var one], true) =>
                $"The first guess of {one} leaves no trace in the readings, but the plant forgets it too; its estimate follows from the model.",
            (var several, false) =>
                $"{Wording.List(several)} cannot be told apart with these sensors. Fix one of them, add a sensor, or use a record in which more moves.",
            (var several, true) =>
                $"The first guesses of {Wording.List(several)} cannot be told apart with these sensors, but the plant forgets the difference in time.",
        };

    private void AddTrialRows()
    {
        Core.ModelSpec spec = _model.Compiled.Spec;
        var random = new Core.SeededRandom(1);
        double[] readings = new double[_model.Sensors.Count];
        for (int k = 0; k < TrialRows; k++)
        {
            double[] inputs = [.. _model.Inputs.Select(_ => random.Between(0.5, 1.5))];
            _observability.Add(k * (spec.Step?.Value ?? spec.NoisePeriod), inputs, readings);
        }
    }

    private IEnumerable<string> Findings(LegacyRows? rows, bool isJudged, Core.BlindSpot[] blind, string[] weak)
    {
        (int Count, string Noun)[] parts =
        [
            (_model.States.Count, "state"),
            (_model.Parameters.Count, "parameter"),
            (_model.Inputs.Count, "input"),
            (_model.Sensors.Count, "sensor"),
        ];
        yield return $"The job is valid: a {(_model.IsLinear ? "linear" : "nonlinear")}, {(_model.Compiled.IsDiscrete ? "discrete" : "continuous")} model with "
            + $"{Wording.List(parts.Where(part => part.Count > 0).Select(part => Wording.Count(part.Count, part.Noun)))}.";
        yield return rows is not null
            ? $"The data has {rows.File.Summary["description"]}"
            : $"There is no data, so what follows holds for {TrialRows} trial rows{(_model.Inputs.Count > 0 ? " with inputs near 1" : "")}. Name a plant file for a check along a real record.";
        if (rows is { Clock.IsStamped: true, File.Interval: > 0 } && !_model.Compiled.IsDiscrete)
        {
            yield return $"The equations' rates are per {rows.Clock.ShowLength(1)} (time_unit), and process noise is per {rows.Clock.ShowLength(_model.Compiled.Spec.NoisePeriod)} (noise_period).";
        }

        if (!isJudged)
        {
            yield return "Observability could not be judged: no valid row has a reading, or the model cannot be run from its first guess.";
        }
        else if (blind.All(spot => spot.Fades))
        {
            yield return blind.Length == 0
                ? "Every state and parameter is observable: the readings determine each one."
                : "Every state and parameter can be estimated.";
        }

        foreach (Core.BlindSpot spot in blind)
        {
            yield return InWords(spot);
        }

        if (weak.Length > 0)
        {
            yield return $"This record says little about {Wording.List(weak)}: the uncertainty would fall by under {Wording.Percent(1 - Weak)}.";
        }

        if (isJudged && _observability.IsStopped)
        {
            yield return $"Only the first {Wording.Count(_observability.Readings, "reading")} count: run alone from its first guess, the model then fails or runs away.";
        }
    }
}
