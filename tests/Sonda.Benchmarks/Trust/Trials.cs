using System.Collections.Concurrent;

namespace Sonda.Benchmarks;

/// <summary>Runs trials in parallel. Each depends on its plant and seed alone, so the threads change nothing.</summary>
internal static class Trials
{
    /// <summary>The outcomes of the seeds from 0, plant by plant.</summary>
    public static T[] Run<T>(Plant[] plants, int seeds, Func<Plant, int, T> trial)
    {
        var outcomes = new T[plants.Length * seeds];

        // One at a time, since some plants take far longer than others.
        Parallel.ForEach(Partitioner.Create(0, outcomes.Length, rangeSize: 1), range =>
        {
            (int plant, int seed) = Math.DivRem(range.Item1, seeds);
            try
            {
                outcomes[range.Item1] = trial(plants[plant], seed);
            }
            catch (Exception error)
            {
                throw new InvalidOperationException($"The trial {plants[plant].Name} {seed} broke down.", error);
            }
        });
        return outcomes;
    }
}
