namespace Sonda;

/// <summary>One sensor's reading on one row.</summary>
internal readonly record struct ReadingPlace(int Row, int Sensor);

/// <summary>Finds the readings of a record that would pull a fit away, and gives the record without them.</summary>
internal sealed class OutlierScreen(JobDefinition job, Experiments experiments, CancellationToken cancellation)
{
    /// <summary>Outliers are few if there are at most so many, or at most one in so many rows.</summary>
    private const int FewOutliers = 3;
    private const int RowsPerOutlier = 100;

    /// <summary>An input jumps if it crosses this share of its range in one row.</summary>
    private const double JumpShare = 0.25;

    /// <summary>As for `auto`, up to so many outliers in a row are spikes, and more are a failure.</summary>
    private const int LongestSpike = 2;

    private IReadOnlyList<ModelRow> Rows => experiments.Record.Rows;

    /// <summary>
    /// Under numbers that are not fitted yet, many outliers only mean that the noise levels are too low. Those of a
    /// frozen sensor are wrong at any level.
    /// </summary>
    public List<ReadingPlace> BeforeFit()
    {
        List<ReadingPlace> outliers = Under([job.Model.Compiled]);
        bool areFew = outliers.Count <= Math.Max(FewOutliers, Rows.Count / RowsPerOutlier);
        return areFew ? outliers : outliers.FindAll(IsFrozen);
    }

    /// <summary>
    /// A fit must not explain a sensor by doing without most of what it read: the rest would fit a tiny std. Then the
    /// model is as likely to be at fault, and only frozen readings stay out.
    /// </summary>
    public List<ReadingPlace> AfterFit(Core.Model[] models)
    {
        List<ReadingPlace> outliers = Under(models);
        bool IsMostlyOut(int sensor)
        {
            int readings = Rows.Count(row => !Censored.IsMissing(row.Readings[sensor]));
            ReadingPlace[] own = [.. outliers.Where(place => place.Sensor == sensor)];
            int frozen = own.Count(IsFrozen);
            return 2 * (own.Length - frozen) > readings - frozen;
        }

        bool[] isMostlyOut = [.. Enumerable.Range(0, job.Model.Sensors.Count).Select(IsMostlyOut)];
        return outliers.FindAll(place => !isMostlyOut[place.Sensor] || IsFrozen(place));
    }

    public Experiments Without(List<ReadingPlace> outliers)
    {
        ModelRow[] rows = [.. Rows];
        foreach ((int row, int sensor) in outliers)
        {
            rows[row] = rows[row].Copy();
            rows[row].Values[job.Model.Inputs.Count + sensor] = double.NaN;
        }

        return new(job, new(rows, experiments.Record.Clock));
    }

    /// <summary>The readings that `auto` leaves out; none under another method.</summary>
    private List<ReadingPlace> Under(Core.Model[] models)
    {
        List<ReadingPlace> outliers = [];
        if (job.Options.Method != Method.Auto)
        {
            return outliers;
        }

        EstimatorOptions options = job.Options with { Alarms = [], Adapt = false };
        int row = 0;
        void TakeRow(Run run)
        {
            Update(outliers, run.Estimator.Monitor.Estimator, row);
            row++;
        }

        try
        {
            experiments.Run(models, options, TakeRow, new(progress: null, cancellation));
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            // The fit meets the same fault, and says where it is.
        }

        HashSet<ReadingPlace> all = [.. outliers];
        bool[] jumps = outliers.Count > 0 ? InputJumps() : [];
        return outliers.FindAll(place => !IsResponse(place, all, jumps));
    }

    /// <summary>For each row, whether an input has jumped there.</summary>
    private bool[] InputJumps()
    {
        bool[] jumps = new bool[Rows.Count];
        for (int input = 0; input < job.Model.Inputs.Count; input++)
        {
            (int Index, double Item)[] known =
            [
                .. Rows.Select(row => row.Inputs[input]).Index().Where(pair => !double.IsNaN(pair.Item)),
            ];
            double range = known.Length > 0 ? known.Max(pair => pair.Item) - known.Min(pair => pair.Item) : 0;
            for (int k = 1; k < known.Length; k++)
            {
                jumps[known[k].Index] |= Math.Abs(known[k].Item - known[k - 1].Item) > JumpShare * range;
            }
        }

        return jumps;
    }

    /// <summary>
    /// A reading or two that lie between their neighbours just after an input's jump are no spikes: the plant is on
    /// its way, and the model has its response wrong. They are what a fit most needs.
    /// </summary>
    private bool IsResponse(ReadingPlace place, HashSet<ReadingPlace> outliers, bool[] jumps)
    {
        int OutliersBeside(int direction) =>
            Neighbours(place, direction).Take(LongestSpike).TakeWhile(outliers.Contains).Count();
        double reading = ReadingAt(place);
        return jumps.AsSpan(Math.Max(0, place.Row - LongestSpike)..(place.Row + 1)).Contains(true)
            && (reading - Neighbour(place, direction: -1)) * (Neighbour(place, direction: 1) - reading) > 0
            && OutliersBeside(direction: -1) + OutliersBeside(direction: 1) < LongestSpike;
    }

    /// <summary>A step may change its mind about the rows that it revises.</summary>
    private void Update(List<ReadingPlace> outliers, Core.Estimator estimator, int present)
    {
        int firstRevised = present + 1 - estimator.Revised;
        while (outliers is [.., var last] && last.Row >= firstRevised)
        {
            outliers.RemoveAt(outliers.Count - 1);
        }

        for (int row = firstRevised; row <= present; row++)
        {
            for (int sensor = 0; sensor < job.Model.Sensors.Count; sensor++)
            {
                if (estimator.WasLeftOut(present - row, sensor))
                {
                    outliers.Add(new(row, sensor));
                }
            }
        }
    }

    private bool IsFrozen(ReadingPlace place)
    {
        double reading = ReadingAt(place);
        return reading == Neighbour(place, direction: -1) || reading == Neighbour(place, direction: 1);
    }

    private double ReadingAt(ReadingPlace place) => Rows[place.Row].Readings[place.Sensor];

    /// <summary>The same sensor's reading before or after this one; NaN if there is none.</summary>
    private double Neighbour(ReadingPlace place, int direction) =>
        Neighbours(place, direction).Select(ReadingAt).FirstOrDefault(double.NaN);

    private IEnumerable<ReadingPlace> Neighbours(ReadingPlace place, int direction)
    {
        for (int row = place.Row + direction; row >= 0 && row < Rows.Count; row += direction)
        {
            if (!Censored.IsMissing(Rows[row].Readings[place.Sensor]))
            {
                yield return place with
                {
                    Row = row,
                };
            }
        }
    }
}
