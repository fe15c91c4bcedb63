namespace Sonda;

/// <summary>An output and its inputs from a plant record, on the grid of its usual interval.</summary>
internal sealed class GridRecord
{
    /// <summary>A gap of up to this many rows is filled with missing values; a longer one breaks the record.</summary>
    private const int LongestFilled = 5;

    /// <summary>A row that lies further than this from a grid point, in steps, is uneven.</summary>
    private const double MostJitter = 0.3;

    /// <summary>A row that follows another within this many steps would share its grid point.</summary>
    private const double ShortestStep = 0.5;

    /// <summary>So many uneven rows are put up with, and one more in every so many rows.</summary>
    private const int FewUneven = 20;
    private const int RowsPerUneven = 10;

    /// <summary>The most rows for which room is made before they are read.</summary>
    private const int MostReserved = 20_000_000;

    public GridRecord(PlantRecord record, IdentifyOptions options, WorkProgress work)
    {
        RecordSignal[] signals = SignalsOf(record, options);
        Step = double.IsNaN(record.Interval) ? 1 : Rounding.ToTenDigits(record.Interval);
        Clock = record.Clock;
        var grid = new Builder(signals.Length, Step, (int)Math.Min(record.ExpectedRows, MostReserved));
        ProgressPacer pacer = work.Pacer();
        using RecordRows rows = record.Read(signals);
        while (rows.Read())
        {
            pacer.Report(rows.Done);
            grid.Add(Clock.ToModel(rows.Current.Time), rows.Current);
        }

        Times = [.. grid.Times];
        Breaks = [.. grid.Breaks];
        Output = [.. grid.Columns[0]];
        Inputs = [.. grid.Columns.Skip(1).Select(column => column.ToArray())];
        Data = rows.Summary();
    }

    public double Step { get; }

    public Clock Clock { get; }

    public double[] Times { get; }

    /// <summary>The rows that follow a long gap.</summary>
    public int[] Breaks { get; }

    public double[] Output { get; }

    public double[][] Inputs { get; }

    public DataSummary Data { get; }

    /// <summary>The output, then the inputs.</summary>
    private static RecordSignal[] SignalsOf(PlantRecord record, IdentifyOptions options)
    {
        RecordSignal Find(string name, string role) =>
            record.Find(name, cause => new($"{record.Name}: For {role}, the file {cause}"));

        RecordSignal output = Find(options.Output, "the output");
        RecordSignal[] signals = [output, .. options.Inputs.Select(name => Find(name, "an input"))];
        if (signals.CountBy(signal => signal).FirstOrDefault(pair => pair.Value > 1).Key is { } twice)
        {
            throw new InputException(
                $"{record.Name}: {Wording.Quote(twice.Name)} is named twice among the output and the inputs. "
                    + "Name it once."
            );
        }

        return signals;
    }

    private sealed class Builder(int signals, double step, int capacity)
    {
        private long _unevenRows;

        public List<double> Times { get; } = new(capacity);

        public List<int> Breaks { get; } = [];

        public List<double>[] Columns { get; } =
        [.. Enumerable.Range(0, signals).Select(_ => new List<double>(capacity))];

        public void Add(double time, DataRow row)
        {
            double steps = Times.Count == 0 ? 1 : (time - Times[^1]) / step;
            RequireEvenSpacing(steps, row.Place);
            double missingRows = Math.Round(steps) - 1;
            if (missingRows > LongestFilled)
            {
                Breaks.Add(Times.Count);
            }
            else
            {
                Fill((int)missingRows);
            }

            Times.Add(time);
            for (int i = 0; i < Columns.Length; i++)
            {
                Columns[i].Add(row.Values[i]);
            }
        }

        private void RequireEvenSpacing(double steps, Place place)
        {
            if (steps < LongestFilled && Math.Abs(steps - Math.Round(steps)) > MostJitter)
            {
                _unevenRows++;
            }

            if (steps <= ShortestStep || _unevenRows > FewUneven + (Times.Count / RowsPerUneven))
            {
                throw new InputException(
                    $"{place}: The rows are not evenly spaced, and a model needs one sample time. "
                        + $"Put them on a grid, such as with --set data.resample={Wording.Rough(step)}."
                );
            }
        }

        private void Fill(int missingRows)
        {
            for (int filled = 0; filled < missingRows; filled++)
            {
                Times.Add(Times[^1] + step);
                Array.ForEach(Columns, column => column.Add(double.NaN));
            }
        }
    }
}
