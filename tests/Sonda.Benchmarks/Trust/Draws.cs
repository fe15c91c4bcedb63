namespace Sonda.Benchmarks;

/// <summary>The random choices of a trial.</summary>
internal static class Draws
{
    /// <summary>A stream for one trial alone.</summary>
    public static Core.SeededRandom For(string study, Plant plant, int seed) => For($"{study} {plant.Name} {seed}");

    /// <summary>A string's own hash differs from run to run, so this is FNV-1a.</summary>
    public static Core.SeededRandom For(string trial)
    {
        const long OffsetBasis = unchecked((long)0xCBF29CE484222325);
        const long Prime = 0x100000001B3;
        return new(trial.Aggregate(OffsetBasis, (hash, letter) => (hash ^ letter) * Prime));
    }

    /// <summary>The seed of another stream.</summary>
    public static long Seed(this Core.SeededRandom random) => BitConverter.DoubleToInt64Bits(random.Uniform());

    public static int Below(this Core.SeededRandom random, int count) => (int)random.Between(0, count);

    public static int Within(this Core.SeededRandom random, (int Least, int Most) range) =>
        range.Least + random.Below(range.Most - range.Least + 1);

    public static T Pick<T>(this Core.SeededRandom random, IReadOnlyList<T> choices) =>
        choices[random.Below(choices.Count)];

    public static int Sign(this Core.SeededRandom random) => random.Below(2) == 0 ? -1 : 1;
}
