namespace Sonda;

/// <summary>An output and its inputs from a plant record, on the grid of its usual interval.</summary>
internal sealed class GridRecord
{
    public const string SparseAdvice =
        "The output is read in few of the rows, as a laboratory's results are. sonda learn is made for such a record.";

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

    /// <summary>Null without data.valid.</summary>
    private readonly bool[]? _isValid;

    public GridRecord(PlantRecord record, IdentifyOptions options, WorkProgress work)
    {
        RecordSignal[] modelled = SignalsOf(record, options);
        Valid = ValidCondition.From(options, record);
        RecordSignal[] tested = [.. Valid?.Inputs.Select(input => Find(record, input.Column, "data.valid")) ?? []];
        RecordSignal[] signals = [.. modelled.Union(tested)];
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
        double[][] columns = [.. grid.Columns.Select(column => column.ToArray())];
        Output = columns[0];
        Inputs = columns[1..modelled.Length];
        Data = rows.Summary();
        _isValid = Valid?.Holds(Times, [.. tested.Select(signal => columns[Array.IndexOf(signals, signal)])]);
        Breaks = [.. grid.Breaks.Union(BlankInvalidRows(columns)).Order()];
        HasSparseOutput = IsSparse(Output);
        if (_isValid is not null && Times.Length > 0)
        {
            int invalid = _isValid.Count(isValid => !isValid);
            ValidNote = $"data.valid leaves out {Wording.Count(invalid, "row")} of {Times.Length}.";
            if (invalid == Times.Length)
            {
                throw new InputException($"{record.Name}: No row meets data.valid, {Wording.Quote(Valid?.Text)}.");
            }
        }
    }

    public double Step { get; }

    public Clock Clock { get; }

    public double[] Times { get; }

    /// <summary>The rows that follow a long gap, or a row that is not valid.</summary>
    public int[] Breaks { get; }

    public double[] Output { get; }

    public double[][] Inputs { get; }

    public DataSummary Data { get; }

    public ValidCondition? Valid { get; }

    /// <summary>What data.valid did; null without it.</summary>
    public string? ValidNote { get; }

    public IEnumerable<string> Notes => ValidNote is null ? Data.Notes : [.. Data.Notes, ValidNote];

    /// <summary>The periods of rows that are not valid. Their values are missing.</summary>
    public List<(double From, double To)> InvalidPeriods { get; } = [];

    public bool HasSparseOutput { get; }

    /// <summary>The number of first rows that hold a share of the valid ones.</summary>
    public int RowAtShare(double share)
    {
        if (_isValid is null)
        {
            return (int)(Times.Length * share);
        }

        int[] valid = [.. Enumerable.Range(0, Times.Length).Where(k => _isValid[k]), Times.Length];
        return valid[(int)((valid.Length - 1) * share)];
    }

    /// <summary>Whether most readings have none in the row before.</summary>
    private static bool IsSparse(double[] output)
    {
        int[] read = [.. Enumerable.Range(0, output.Length).Where(k => !double.IsNaN(output[k]))];
        return 2 * read.Count(k => k > 0 && double.IsNaN(output[k - 1])) > read.Length;
    }

    private static RecordSignal Find(PlantRecord record, string name, string role) =>
        record.Find(name, cause => new($"{record.Name}: For {role}, the file {cause}"));

    /// <summary>The output, then the inputs.</summary>
    private static RecordSignal[] SignalsOf(PlantRecord record, IdentifyOptions options)
    {
        RecordSignal output = Find(record, options.Output, "the output");
        RecordSignal[] signals = [output, .. options.Inputs.Select(name => Find(record, name, "an input"))];
        if (signals.CountBy(signal => signal).FirstOrDefault(pair => pair.Value > 1).Key is { } twice)
        {
            throw new InputException(
                $"{record.Name}: {Wording.Quote(twice.Name)} is named twice among the output and the inputs. "
                    + "Name it once."
            );
        }

        return signals;
    }

    /// <summary>Gives the rows that have no past to draw on: each invalid row, and the one after it.</summary>
    private List<int> BlankInvalidRows(double[][] columns)
    {
        List<int> breaks = [];
        for (int k = 0; k < _isValid?.Length; k++)
        {
            bool followsInvalid = k > 0 && !_isValid[k - 1];
            if (followsInvalid)
            {
                InvalidPeriods[^1] = (InvalidPeriods[^1].From, Times[k]);
            }
            else if (!_isValid[k])
            {
                InvalidPeriods.Add((Times[k], Times[k]));
            }

            if (followsInvalid || !_isValid[k])
            {
                breaks.Add(k);
            }

            for (int i = 0; !_isValid[k] && i < columns.Length; i++)
            {
                columns[i][k] = double.NaN;
            }
        }

        return breaks;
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
            RequireEvenSpacing(steps, row);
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

        private void RequireEvenSpacing(double steps, DataRow row)
        {
            if (steps < LongestFilled && Math.Abs(steps - Math.Round(steps)) > MostJitter)
            {
                _unevenRows++;
            }

            if (steps <= ShortestStep || _unevenRows > FewUneven + (Times.Count / RowsPerUneven))
            {
                bool isSparse = IsSparse([.. Columns[0], row.Values[0]]);
                throw new InputException(
                    $"{row.Place}: The rows are not evenly spaced, and a model needs one sample time. "
                        + $"Put them on a grid, such as with --set data.resample={Wording.Rough(step)}."
                        + (isSparse ? $" {SparseAdvice}" : "")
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
