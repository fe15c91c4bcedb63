using System.Runtime.ExceptionServices;

namespace Sonda;

internal static class Cores
{
    /// <summary>
    /// Runs independent work on every core. Each piece has its own result, so none depends on their number.
    /// </summary>
    public static void ForEach(int count, Action<int> body)
    {
        try
        {
            Parallel.For(0, count, new ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount }, body);
        }
        catch (AggregateException e)
        {
            ExceptionDispatchInfo.Throw(e.InnerExceptions[0]);
        }
    }
}
