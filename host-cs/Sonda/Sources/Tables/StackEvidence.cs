namespace Sonda;

/// <summary>
/// What the rows say of whether a column tells instruments apart. Each figure is from 0 to 1, but for the roughness.
/// </summary>
/// <param name="Varies">Whether it has several values among rows that the keys so far do not tell apart.</param>
/// <param name="Collides">Whether rows with different values of it fill the same columns.</param>
/// <param name="Minority">The share of rows without its commonest value.</param>
/// <param name="Shared">The share of those that have the time of a row with another value.</param>
/// <param name="Interleaving">How often it changes in order of time, as a share of how often it could.</param>
/// <param name="Roughness">How much the readings move under each value alone, over how much they move together.</param>
/// <param name="RowsPerValue">On average.</param>
internal sealed record KeyEvidence(
    bool Varies,
    bool Collides,
    double Minority,
    double Shared,
    double Interleaving,
    double Roughness,
    double RowsPerValue
);

/// <summary>A pass over a table, for the columns that may say what each row is about. Its memory is bounded.</summary>
internal sealed class StackEvidence
{
    /// <summary>Beyond this many rows, only the first of each new combination of texts are kept.</summary>
    private const int MostRows = 100_000;
    private const int RowsOfLateSeries = 100;

    /// <summary>A mask has one bit for each of this many columns of values.</summary>
    private const int MostMasked = 64;

    private readonly int[] _columns;
    private readonly Dictionary<string, int>[] _texts;
    private readonly List<Row> _rows = [];

    /// <param name="data">The table's rows of data, each with its time. It may give one object for all.</param>
    /// <param name="columns">Those that may be keys.</param>
    /// <param name="values">Those with the readings.</param>
    public StackEvidence(IEnumerable<(CellRows Row, double Time)> data, int[] columns, int[] values)
    {
        _columns = columns;
        _texts = [.. columns.Select(_ => new Dictionary<string, int>())];
        Dictionary<int, int> rowsOfSeries = [];
        int[] keys = new int[columns.Length];
        foreach ((CellRows row, double time) in data)
        {
            int series = ReadKeys(row, keys);
            int seen = rowsOfSeries.GetValueOrDefault(series);
            if (_rows.Count < MostRows || (seen < RowsOfLateSeries && _rows.Count < 2 * MostRows))
            {
                rowsOfSeries[series] = seen + 1;
                _rows.Add(RowOf(row, time, [.. keys], values));
            }
        }

        _rows = [.. _rows.OrderBy(row => row.Time)];
    }

    /// <summary>A column's distinct texts.</summary>
    public IReadOnlyCollection<string> TextsOf(int column) => _texts[Array.IndexOf(_columns, column)].Keys;

    /// <param name="column">The one in question.</param>
    /// <param name="keys">Those that are known to be keys.</param>
    public KeyEvidence For(int column, IEnumerable<int> keys)
    {
        int slot = Array.IndexOf(_columns, column);
        int[] slots = [.. keys.Select(key => Array.IndexOf(_columns, key))];
        var tally = new Tally();
        foreach (
            IGrouping<string, Row> group in _rows.GroupBy(row => string.Join(' ', slots.Select(key => row.Keys[key])))
        )
        {
            tally.Add([.. group], slot);
        }

        double minority = Math.Max(1, tally.Minority);
        return new(
            Varies: tally.Minority > 0,
            tally.Collides,
            Minority: tally.Minority / (double)Math.Max(1, _rows.Count),
            Shared: tally.Shared / minority,
            Interleaving: tally.Turns / (2 * minority),
            Roughness: tally.Together > 0 ? tally.Apart / tally.Together : 1,
            RowsPerValue: _rows.Count / (double)Math.Max(1, tally.Values)
        );
    }

    private static Row RowOf(CellRows row, double time, int[] keys, int[] values)
    {
        ulong filled = 0;
        for (int i = 0; i < Math.Min(values.Length, MostMasked); i++)
        {
            filled |= row[values[i]].IsEmpty ? 0 : 1UL << i;
        }

        ReadOnlySpan<char> cell = row[values[0]];
        bool isNumber = NumberText.TryParse(cell, cell.Contains('.') ? '.' : ',', out double reading);
        return new(time, keys, isNumber ? reading : double.NaN, filled);
    }

    /// <returns>The same for the same texts.</returns>
    private int ReadKeys(CellRows row, int[] keys)
    {
        const int HashMultiplier = 1_000_003;
        int series = 0;
        for (int i = 0; i < keys.Length; i++)
        {
            var texts = _texts[i].GetAlternateLookup<ReadOnlySpan<char>>();
            if (!texts.TryGetValue(row[_columns[i]], out keys[i]))
            {
                keys[i] = _texts[i].Count;
                _ = _texts[i].Count < MostRows && texts.TryAdd(row[_columns[i]], keys[i]);
            }

            series = unchecked((HashMultiplier * series) + keys[i]);
        }

        return series;
    }

    private sealed record Row(double Time, int[] Keys, double Reading, ulong Filled);

    /// <summary>Sums over the groups that the known keys make.</summary>
    private sealed class Tally
    {
        public long Minority { get; private set; }

        public long Values { get; private set; }

        public long Shared { get; private set; }

        public long Turns { get; private set; }

        public double Apart { get; private set; }

        public double Together { get; private set; }

        public bool Collides { get; private set; }

        /// <param name="rows">In order of time.</param>
        /// <param name="slot">The column in question.</param>
        public void Add(Row[] rows, int slot)
        {
            Row[][] series = [.. rows.GroupBy(row => row.Keys[slot]).Select(group => group.ToArray())];
            Values += series.Length;
            Minority += rows.Length - series.Max(own => own.Length);
            Together += Movement(rows);
            Apart += series.Sum(Movement);
            ulong filledByOthers = 0;
            foreach (ulong filled in series.Select(own => own.Aggregate(0UL, (mask, row) => mask | row.Filled)))
            {
                Collides |= (filled & filledByOthers) != 0;
                filledByOthers |= filled;
            }

            foreach (
                (Row earlier, Row later) in rows.Zip(rows.Skip(1))
                    .Where(pair => pair.First.Keys[slot] != pair.Second.Keys[slot])
            )
            {
                Turns++;
                Shared += earlier.Time == later.Time ? 1 : 0;
            }
        }

        private static double Movement(Row[] rows)
        {
            double[] readings = [.. rows.Select(row => row.Reading).Where(double.IsFinite)];
            return readings.Zip(readings.Skip(1), (earlier, later) => Math.Abs(later - earlier)).Sum();
        }
    }
}
