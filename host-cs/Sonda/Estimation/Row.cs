namespace Sonda;

/// <summary>A row of data in the model's units. NaN marks a missing input or reading.</summary>
/// <param name="Time">Model time.</param>
/// <param name="Inputs">In the order of <see cref="Model.Inputs"/>.</param>
/// <param name="Readings">In the order of <see cref="Model.Sensors"/>.</param>
public readonly record struct Row(double Time, double[] Inputs, double[] Readings)
{
    /// <summary>Whether it is the first of a batch: see <see cref="Estimator.StartBatch()"/>.</summary>
    public bool StartsBatch { get; init; }
}
