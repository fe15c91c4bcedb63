namespace Sonda;

/// <summary>For work in hindsight: rows with each analyser's reading at the time that it describes.</summary>
internal static class AnalyserRows
{
    /// <param name="model">Has the sensors' delays.</param>
    /// <param name="sources">Each is kept until its row is given out.</param>
    /// <param name="rowOf">A source's values.</param>
    public static IEnumerable<Core.PlacedRow<T>> Place<T>(Core.Model model, IEnumerable<T> sources, Func<T, Row> rowOf)
    {
        var rows = new Core.PlacedRows<T>(model);
        foreach (T source in sources)
        {
            Row row = rowOf(source);
            Core.PlacedRow<T>[] ofLastBatch = row.StartsBatch ? rows.TakeAll() : [];
            Core.PlacedRow<T>[] settled = InputException.Guard(() =>
            {
                rows.Add(row.Time, row.Inputs, row.Readings, source);
                return rows.TakeSettled();
            });
            foreach (Core.PlacedRow<T> placed in ofLastBatch.Concat(settled))
            {
                yield return placed;
            }
        }

        foreach (Core.PlacedRow<T> placed in rows.TakeAll())
        {
            yield return placed;
        }
    }
}
