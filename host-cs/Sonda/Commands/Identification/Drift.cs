namespace Sonda;

/// <summary>Runs recursive least squares along a record, for a plant whose coefficients drift.</summary>
internal sealed class Drift
{
    public const string FileName = "coefficients.csv";

    /// <summary>More would make the page slow to open.</summary>
    private const int MostCharts = 12;

    /// <summary>With fewer rows for each coefficient, the coefficients are erratic.</summary>
    private const int RowsPerCoefficient = 10;

    /// <summary>Rows older than so many memories, of 1 / (1 - forgetting) rows each, weigh little.</summary>
    private const int Memories = 2;

    private readonly Core.Orders _orders;
    private readonly Core.Record _record;
    private readonly int _fittedRows;
    private readonly Core.RecursiveLeastSquares _learner;
    private readonly Core.Score _laterRows = new();
    private readonly Trace[] _traces;
    private double[] _atEndOfFit = [];

    public Drift(
        Core.Orders orders,
        double forgetting,
        IReadOnlyList<string> inputs,
        Core.Record record,
        int fittedRows
    )
    {
        IEnumerable<string> TermsOf(string input, int u) =>
            Enumerable.Range(0, orders.Nb[u]).Select(i => $"b[{input}][{i}]");

        _orders = orders;
        _record = record;
        _fittedRows = fittedRows;
        _learner = InputException.Guard(() => new Core.RecursiveLeastSquares(orders, forgetting));
        Forgetting = forgetting;
        Names = ["offset", .. Enumerable.Range(0, orders.Na).Select(i => $"a[{i}]"), .. inputs.SelectMany(TermsOf)];
        _traces = [.. Names.Take(MostCharts).Select(name => new Trace(name, TraceStyle.Line))];
        double rememberedRows = Math.Max(Memories / (1 - forgetting), RowsPerCoefficient * orders.Count);
        Remembered = new((int)Math.Max(0, fittedRows - rememberedRows), fittedRows);
    }

    public double Forgetting { get; }

    /// <summary>Of the coefficients.</summary>
    public string[] Names { get; }

    /// <summary>As it stands at the end of the fitting data.</summary>
    public Core.Polynomials Model => Core.Arx.ofPlant(_orders, _atEndOfFit);

    /// <summary>The rows that weigh in that model.</summary>
    public Core.Stretch Remembered { get; }

    /// <summary>The NRMSE one step ahead on the rows after the fitting data, while it goes on learning.</summary>
    public double OneStep => _laterRows.Nrmse;

    public IEnumerable<Chart> Charts =>
        _traces.Select(trace => new Chart("Drift of the coefficients", trace.Name, "", [trace])
        {
            Explanation = ChartExplanations.Drift,
        });

    /// <param name="times">Those of the record's rows.</param>
    /// <param name="table">Takes the coefficients after each row.</param>
    /// <param name="work">Its progress.</param>
    public void Follow(double[] times, TimeTable? table, WorkProgress work)
    {
        ProgressPacer pacer = work.Pacer();
        double[] inputs = new double[_record.Inputs.Length];
        for (int k = 0; k < _record.Length; k++)
        {
            pacer.Report((double)k / _record.Length);
            double[] coefficients = Learn(k, inputs);
            table?.Write(times[k], coefficients);
            if (k > RowsPerCoefficient * coefficients.Length)
            {
                AddToCharts(times[k], coefficients);
            }
        }
    }

    public IEnumerable<string> Findings()
    {
        if (_laterRows.Count > 1)
        {
            yield return $"If it goes on learning, its one-step NRMSE on the later rows is {Wording.Rough(OneStep)}. "
                + "The job has the coefficients at the end of the fitting data; --train 1 gives the latest.";
        }
    }

    /// <summary>Takes one row, and gives the coefficients in the plant's units.</summary>
    private double[] Learn(int row, double[] inputs)
    {
        if (_record.History[row] == 0)
        {
            _learner.Break();
        }

        for (int u = 0; u < inputs.Length; u++)
        {
            inputs[u] = _record.Inputs[u][row];
        }

        double predicted = _learner.Update(_record.Output[row], inputs);
        double[] coefficients = [_learner.Offset, .. _learner.Model.Plant[1..]];
        if (row < _fittedRows)
        {
            _atEndOfFit = [.. coefficients];
        }
        else
        {
            _laterRows.Add(0, predicted, _record.Output[row]);
        }

        // The record is centred on its means, which the offset makes up for.
        coefficients[0] = Core.PolynomialsModule.offset(Core.Arx.ofPlant(_orders, coefficients), _record);
        return coefficients;
    }

    private void AddToCharts(double time, double[] coefficients)
    {
        for (int i = 0; i < _traces.Length; i++)
        {
            _traces[i].Add(time, coefficients[i]);
        }
    }
}
