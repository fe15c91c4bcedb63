namespace Sonda.Benchmarks;

/// <summary>A seeded <see cref="Random"/> gives related streams for related seeds; this one does not.</summary>
internal sealed class MixedRandom(int seed) : Random
{
    private readonly Core.SeededRandom _source = new(seed);

    protected override double Sample() => _source.Uniform();
}
