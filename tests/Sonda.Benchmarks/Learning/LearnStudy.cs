using System.Globalization;

namespace Sonda.Benchmarks;

/// <summary>
/// Learnt soft sensors on the simulated plants that nothing is tuned on. A plant's first sensor, and then its last, is
/// the output; its inputs and its other sensors are the tags. The first half of a record is learnt from, and the job is
/// run on the second half as a new file.
/// </summary>
internal static class LearnStudy
{
    /// <summary>A laboratory samples once in so many rows or so, and reports half that much later.</summary>
    private const int RowsBetweenResults = 30;

    private const int LaboratoryRows = 9000;
    private const int DenseRows = 2400;

    /// <summary>
    /// The rows at the start of the second file that are not scored. A dense sensor is still live in them.
    /// </summary>
    private const int LeadRows = 200;

    private const double BandWidth = 1.96;

    public static void Run(int seeds)
    {
        Table.Open(
            "Plant",
            "Laboratory: error over holding's",
            "Band held",
            "Dense: error over identify's",
            "Worst",
            "Band held"
        );
        Outcome[] rare = Trials.Run(UnseenPlants.All, 2 * seeds, (plant, seed) => InFolder(new(plant, seed, false)));
        Outcome[] dense = Trials.Run(UnseenPlants.All, 2 * seeds, (plant, seed) => InFolder(new(plant, seed, true)));
        foreach ((int index, Plant plant) in UnseenPlants.All.Index())
        {
            Range own = (2 * seeds * index)..(2 * seeds * (index + 1));
            Print(plant.Name, rare[own], dense[own]);
        }

        Print("all", rare, dense);
    }

    private static void Print(string name, Outcome[] rare, Outcome[] dense)
    {
        static string Mean(Outcome[] outcomes) => $"{Math.Exp(outcomes.Average(each => Math.Log(each.Ratio))):0.00}";
        static string Held(Outcome[] outcomes) =>
            $"{outcomes.Min(each => each.Coverage):0%} to {outcomes.Max(each => each.Coverage):0%}";
        Table.Line(name, Mean(rare), Held(rare), Mean(dense), $"{dense.Max(each => each.Ratio):0.00}", Held(dense));
    }

    private static Outcome InFolder(Trial trial)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("sonda-learn");
        try
        {
            return trial.Run(folder.FullName);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private readonly record struct Outcome(double Ratio, double Coverage);

    /// <summary>Time is the row's number.</summary>
    private sealed class Trial
    {
        private readonly bool _isDense;
        private readonly string[] _tagNames;
        private readonly double[][] _tags;
        private readonly double[] _readings;
        private readonly int[] _sampled;

        public Trial(Plant plant, int seed, bool isDense)
        {
            _isDense = isDense;
            Core.SeededRandom random = Draws.For("learn", plant, seed);
            int rows = isDense ? DenseRows : LaboratoryRows;
            double[] times = [.. Enumerable.Range(0, rows).Select(k => k * plant.Interval)];
            double[][] inputs = [.. plant.Inputs.Select(schedule => schedule(random, times))];
            var simulator = new Simulator(plant.Model, random.Seed());
            int output = seed % 2 == 0 ? 0 : plant.Model.Sensors.Count - 1;
            _tags = new double[rows][];
            _readings = new double[rows];
            for (int k = 0; k < rows; k++)
            {
                double[] given = Array.ConvertAll(inputs, input => input[k]);
                simulator.Step(times[k], given);
                _readings[k] = simulator.Readings[output];
                _tags[k] = [.. given, .. simulator.Readings[..output], .. simulator.Readings[(output + 1)..]];
            }

            _tagNames = [.. _tags[0].Select((_, i) => $"u{i}")];
            int Jittered(int row) => row + random.Below(RowsBetweenResults / 2);
            _sampled =
            [
                .. Enumerable.Range(0, rows / RowsBetweenResults).Select(i => Jittered(i * RowsBetweenResults)),
            ];
        }

        private int Half => _readings.Length / 2;

        private IEnumerable<int> Scored => Enumerable.Range(Half + LeadRows, Half - LeadRows);

        public Outcome Run(string folder)
        {
            string[] first = Write(folder, "first", 0, Half);
            string[] second = Write(folder, "second", Half, _readings.Length);
            var options = new LearnOptions
            {
                Data = first,
                Outputs = ["y"],
                Settings = _isDense ? [] : ["data.reported=reported"],
                Directory = Path.Combine(folder, "learnt"),
            };
            Learning.Learn(options, null, default);
            Quantity[] fits = Fits(options.Directory, second);
            double coverage = Scored.Average(k =>
                Math.Abs(fits[k].Value - _readings[k]) <= BandWidth * fits[k].Std ? 1 : 0
            );
            double yardstick = _isDense ? IdentifiedError(folder, first, second) : Error(Held);
            return new(Error(k => fits[k].Value) / yardstick, coverage);
        }

        private static string Text(double value) => value.ToString("G7", CultureInfo.InvariantCulture);

        private double Held(int row) => _readings[_sampled.Last(k => k + (RowsBetweenResults / 2) <= row)];

        private double Error(Func<int, double> estimateAt) =>
            Math.Sqrt(Scored.Average(k => Math.Pow(estimateAt(k) - _readings[k], 2)));

        private double IdentifiedError(string folder, string[] first, string[] second)
        {
            var options = new IdentifyOptions
            {
                Data = first,
                Output = "y",
                Inputs = _tagNames,
                Train = 1,
                Directory = Path.Combine(folder, "identified"),
            };
            Identification.Identify(options, null, default);
            Quantity[] fits = Fits(options.Directory, second);
            return Error(k => fits[k].Value);
        }

        private Quantity[] Fits(string model, string[] data)
        {
            var fits = new Quantity[_readings.Length];
            var options = new RunOptions
            {
                Data = data,
                OnEstimate = estimate => fits[(int)estimate.Time] = estimate.Sensor("y").Fit,
            };
            Job.Load(Path.Combine(model, "job.toml")).Run(options, null, default);
            return fits;
        }

        private string[] Write(string folder, string name, int first, int stop)
        {
            string Row(int k)
            {
                string reading = k < Half + LeadRows ? Text(_readings[k]) : "";
                return $"{k},{string.Join(',', _tags[k].Select(Text))}{(_isDense ? $",{reading}" : "")}";
            }

            string tags = Path.Combine(folder, $"{name}.csv");
            string header = $"time,{string.Join(',', _tagNames)}{(_isDense ? ",y" : "")}";
            File.WriteAllLines(tags, [header, .. Enumerable.Range(first, stop - first).Select(Row)]);
            if (_isDense)
            {
                return [tags];
            }

            string lab = Path.Combine(folder, $"{name}-lab.csv");
            IEnumerable<string> results = _sampled
                .Where(k => k >= first && k < stop)
                .Select(k => $"{k},{k + (RowsBetweenResults / 2)},{Text(_readings[k])}");
            File.WriteAllLines(lab, ["time,reported,y", .. results]);
            return [tags, lab];
        }
    }
}
