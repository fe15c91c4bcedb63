namespace Sonda;

/// <summary>Where to search for steady states. With a sweep, a folder gets sweep.csv.</summary>
public sealed record SteadyOptions : CommandOptions
{
    /// <summary>A value for each input, in the model's units. One that is swept needs none.</summary>
    public IReadOnlyDictionary<string, double>? Inputs { get; init; }

    /// <summary>An input to vary. Its branches are followed, and their folds and Hopf points marked.</summary>
    public (string Input, double From, double To)? Sweep { get; init; }
}
