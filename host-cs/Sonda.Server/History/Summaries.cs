namespace Sonda.Server;

/// <summary>
/// The lowest and the highest value of each trace of a layout, in turn, from one model time to another.
/// </summary>
internal sealed record Summary(double First, double Last, Layout Layout, double[] Extremes);

/// <summary>
/// A run's rows, summed up in blocks, and those in larger blocks. A chart of any length then reads a bounded number of
/// records, and still shows every spike. Level 0 is the rows themselves.
/// </summary>
internal sealed class Summaries(Database database, long run)
{
    /// <summary>The records of one level that make one of the next.</summary>
    public const int BlockLength = 32;

    /// <summary>A block of this level has a million rows: twelve days at one a second.</summary>
    private const int TopLevel = 4;

    /// <summary>Sums up each whole block that has been added. The latest row may still change, and is left.</summary>
    public void Extend()
    {
        for (int level = 1; level <= TopLevel; level++)
        {
            const string Last = "SELECT max(last) FROM summaries WHERE run = ?1 AND level = ?2";
            double end = database.QueryNumber(Last, run, level) ?? double.NegativeInfinity;
            List<Summary> parts = Read(level - 1, Math.BitIncrement(end), double.PositiveInfinity);
            if (!AddBlocks(level, parts))
            {
                return;
            }
        }
    }

    public void ForgetFrom(double time)
    {
        for (int level = 1; level <= TopLevel; level++)
        {
            database.Execute("DELETE FROM summaries WHERE run = ?1 AND level = ?2 AND last >= ?3", run, level, time);
        }
    }

    public void ForgetUpTo(double time)
    {
        for (int level = 1; level <= TopLevel; level++)
        {
            const string Straddling = "SELECT min(last) FROM summaries WHERE run = ?1 AND level = ?2 AND last >= ?3";
            double end = database.QueryNumber(Straddling, run, level, time) ?? time;
            const string Delete = "DELETE FROM summaries WHERE run = ?1 AND level = ?2 AND last <= ?3 AND first <= ?4";
            database.Execute(Delete, run, level, end, time);
        }
    }

    /// <summary>
    /// Covers the rows between two times, in order, with the largest blocks that are no wider than this.
    /// </summary>
    public void Cover(double from, double to, double width, Action<Summary> take) =>
        Cover(TopLevel, from, to, width, take);

    private void Cover(int level, double from, double to, double width, Action<Summary> take)
    {
        // Blocks of one level leave no rows out between them. Only their ends, and wide ones, need the level below.
        double uncovered = from;
        bool isCovered = level == 0;
        foreach (Summary block in Read(level, from, to))
        {
            bool isNarrow = block.Last - block.First <= width;
            if (isNarrow && !isCovered)
            {
                Cover(level - 1, uncovered, Math.BitDecrement(block.First), width, take);
            }

            if (isNarrow)
            {
                take(block);
                uncovered = Math.BitIncrement(block.Last);
            }

            isCovered = isNarrow;
        }

        if (level > 0)
        {
            Cover(level - 1, uncovered, to, width, take);
        }
    }

    /// <summary>The blocks that lie wholly between two times.</summary>
    private List<Summary> Read(int level, double from, double to)
    {
        if (level == 0)
        {
            return new HistoryReader(database)
                .Rows(run, from, to, int.MaxValue)
                .ConvertAll(row => new Summary(row.Time, row.Time, row.Layout, row.Layout.ExtremesOf(row.Numbers)));
        }

        return database.Query(
            """
            SELECT first, last, layout, extremes FROM summaries
            WHERE run = ?1 AND level = ?2 AND last BETWEEN ?3 AND ?4 AND first >= ?3 ORDER BY last
            """,
            row => new Summary(
                row.GetDouble(0),
                row.GetDouble(1),
                Layout.Read(row.GetInt64(2), database),
                Database.Numbers(row, 3)
            ),
            [run, level, from, to]
        );
    }

    /// <returns>Whether there were enough parts for one.</returns>
    private bool AddBlocks(int level, List<Summary> parts)
    {
        int start = 0;
        for (int next = 1; next < parts.Count; next++)
        {
            if (next - start == BlockLength || parts[next].Layout != parts[start].Layout)
            {
                Add(level, parts[start..next]);
                start = next;
            }
        }

        return start > 0;
    }

    private void Add(int level, List<Summary> parts)
    {
        double[] extremes = [.. parts[0].Extremes];
        foreach (Summary part in parts)
        {
            for (int low = 0; low < extremes.Length; low += 2)
            {
                extremes[low] = double.MinNumber(extremes[low], part.Extremes[low]);
                extremes[low + 1] = double.MaxNumber(extremes[low + 1], part.Extremes[low + 1]);
            }
        }

        database.Execute(
            "INSERT INTO summaries VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            [run, level, parts[^1].Last, parts[0].First, parts[0].Layout.Id, Database.Blob(extremes)]
        );
    }
}
