using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Runs recursive least squares along a record, and writes coefficients.csv.</summary>
internal sealed class Drift
{
    private readonly Core.Score _later = new();
    private readonly double _forgetting;

    public Drift(
        Core.Orders orders,
        double forgetting,
        IdentifyOptions options,
        GridRecord grid,
        Core.Record record,
        int fitted,
        string directory
    )
    {
        Core.RecursiveLeastSquares learner = InputException.Guard(() =>
            new Core.RecursiveLeastSquares(orders, forgetting)
        );
        string[] names =
        [
            "offset",
            .. Enumerable.Range(0, orders.Na).Select(i => $"a[{i}]"),
            .. options.Inputs.SelectMany(
                (input, u) => Enumerable.Range(0, orders.Nb[u]).Select(i => $"b[{input}][{i}]")
            ),
        ];
        Trace[] traces = [.. names.Take(12).Select(name => new Trace(name, TraceStyle.Line))];
        double[] inputs = new double[record.Inputs.Length];
        double[] atEndOfFit = [];
        PendingFile.Write(Path.Combine(directory, "coefficients.csv"), stream =>
        {
            var csv = new CsvWriter(stream);
            csv.Header(["time", .. names]);
            for (int k = 0; k < record.Length; k++)
            {
                if (record.History[k] == 0)
                {
                    learner.Break();
                }

                for (int u = 0; u < inputs.Length; u++)
                {
                    inputs[u] = record.Inputs[u][k];
                }

                double predicted = learner.Update(record.Output[k], inputs);
                _later.Add(0, k < fitted ? double.NaN : predicted, record.Output[k]);
                double[] plant = [learner.Offset, .. learner.Model.Plant[1..]];
                atEndOfFit = k < fitted ? [.. plant] : atEndOfFit;
                plant[0] = Core.PolynomialsModule.offset(Core.Arx.ofPlant(orders, plant), record);
                csv.Time(grid.Clock, grid.Times[k]);
                Array.ForEach(plant, csv.Number);
                csv.EndRow();

                // The first few rows leave the coefficients wild, and would flatten the charts.
                for (int i = 0; i < traces.Length && k > 10 * plant.Length; i++)
                {
                    traces[i].Add(grid.Times[k], plant[i]);
                }
            }

            csv.Flush();
        });
        (_forgetting, Model) = (forgetting, Core.Arx.ofPlant(orders, atEndOfFit));
        Remembered = new((int)Math.Max(0, fitted - Math.Max(2 / (1 - forgetting), 10 * orders.Count)), fitted);
        Charts = [.. traces.Select(trace => new Chart("Drift of the coefficients", trace.Name, "", [trace]))];
    }

    /// <summary>As it stands at the end of the fitting data.</summary>
    public Core.Polynomials Model { get; }

    /// <summary>The rows that weigh in that model.</summary>
    public Core.Stretch Remembered { get; }

    public List<Chart> Charts { get; }

    public JsonObject Summary() => new() { ["factor"] = _forgetting, ["one_step"] = Json.Number(_later.Nrmse) };

    public string[] Findings() =>
        _later.Count < 2
            ? []
            :
            [
                $"If it goes on learning, its one-step NRMSE on the later rows is {Wording.Rough(_later.Nrmse)}. The job has the coefficients at the end of the fitting data; --train 1 gives the latest.",
            ];
}
