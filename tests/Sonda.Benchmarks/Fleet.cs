using System.Diagnostics;

namespace Sonda.Benchmarks;

/// <summary>
/// Many estimators that share one CSTR model. Each takes a row in turn, as a service would feed them.
/// </summary>
internal static class Fleet
{
    public static void Run(int count)
    {
        const int Settled = 25;
        Workload work = Workload.Cstr(Settled + 20);
        Console.WriteLine("| Method | Threads | Steps per second | Memory each |\n|---|---|---|---|");
        foreach (Method method in new[] { Method.Cekf, Method.Auto })
        {
            HashSet<double> answers = [];
            foreach (int threads in new[] { 1, Environment.ProcessorCount }.Distinct())
            {
                long before = GC.GetTotalMemory(forceFullCollection: true);
                Estimator[] fleet = [.. Enumerable.Range(0, count).Select(_ => Estimator.Create(work.Model, method))];
                double bytes = (GC.GetTotalMemory(forceFullCollection: true) - before) / (double)count;
                void Feed(Row row) =>
                    Parallel.For(0, count, new() { MaxDegreeOfParallelism = threads }, i =>
                        fleet[i].Step(row.Time, row.Inputs, row.Readings)
                    );

                Array.ForEach(work.Rows[..Settled], Feed);
                var watch = Stopwatch.StartNew();
                Array.ForEach(work.Rows[Settled..], Feed);
                double stepsPerSecond = count * (work.Rows.Length - Settled) / watch.Elapsed.TotalSeconds;
                string name = method.ToString().ToLowerInvariant();
                Console.WriteLine($"| {name} | {threads} | {stepsPerSecond:N0} | {bytes / 1024:0} KB |");
                answers.UnionWith(fleet.Select(estimator => estimator.Estimate[2].Value));
                Array.Clear(fleet);
            }

            _ =
                answers.Count == 1
                    ? 0
                    : throw new InvalidOperationException("The estimators' answers depend on the threads.");
        }
    }
}
