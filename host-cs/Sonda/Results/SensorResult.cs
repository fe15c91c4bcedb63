namespace Sonda;

/// <summary>One sensor over a run. Its innovations are counted in standard deviations; NaN if it had none.</summary>
public sealed class SensorResult
{
    /// <param name="estimator">As it stands after the last row.</param>
    /// <param name="innovations">Those of the whole run.</param>
    /// <param name="sensor">A position in <see cref="Model.Sensors"/>.</param>
    internal SensorResult(Estimator estimator, Core.Consistency innovations, int sensor)
    {
        Core.InnovationTally tally = innovations.Sensors[sensor];
        Name = estimator.Model.Sensors[sensor];
        Unit = estimator.Model.Compiled.Sensors[sensor].Unit;
        Readings = tally.Count;
        NoiseStd = Math.Sqrt(estimator.Monitor.Estimator.Noise.Sensors[sensor, sensor]);
        InnovationMean = tally.Mean;
        InnovationSize = tally.Size;
        InnovationCorrelation = tally.Correlation;
        Verdict = (Verdict)innovations.Judge(sensor);
    }

    /// <summary>The sensor's name.</summary>
    public string Name { get; }

    /// <summary>The unit that the job gives it; empty if none.</summary>
    public string Unit { get; }

    /// <summary>The number of its readings that were judged.</summary>
    public long Readings { get; }

    /// <summary>Its noise level at the last row: the job's <c>std</c>, unless <c>adapt</c> has changed it.</summary>
    public double NoiseStd { get; }

    /// <summary>Ideally 0.</summary>
    public double InnovationMean { get; }

    /// <summary>The root mean square; ideally 1.</summary>
    public double InnovationSize { get; }

    /// <summary>Between one innovation and the next; ideally 0.</summary>
    public double InnovationCorrelation { get; }

    /// <summary>What this sensor's innovations say by themselves.</summary>
    public Verdict Verdict { get; }
}
