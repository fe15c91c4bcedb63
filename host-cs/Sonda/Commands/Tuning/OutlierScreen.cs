namespace Sonda;

/// <summary>One sensor's reading on one row.</summary>
internal readonly record struct ReadingPlace(int Row, int Sensor);

/// <summary>Finds the readings of a record that would pull a fit away, and gives the record without them.</summary>
internal sealed class OutlierScreen(JobDefinition job, StoredRows record, CancellationToken cancellation)
{
    /// <summary>Outliers are few if there are at most so many, or at most one in so many rows.</summary>
    private const int FewOutliers = 3;
    private const int RowsPerOutlier = 100;

    /// <summary>
    /// Under numbers that are not fitted yet, many outliers only mean that the noise levels are too low. Those of a
    /// frozen sensor are wrong at any level.
    /// </summary>
    public List<ReadingPlace> BeforeFit()
    {
        List<ReadingPlace> outliers = Under(job.Model);
        bool areFew = outliers.Count <= Math.Max(FewOutliers, record.Rows.Count / RowsPerOutlier);
        return areFew ? outliers : outliers.FindAll(IsFrozen);
    }

    /// <summary>The readings that `auto` leaves out; none under another method.</summary>
    public List<ReadingPlace> Under(Model model)
    {
        List<ReadingPlace> outliers = [];
        if (job.Options.Method != Method.Auto)
        {
            return outliers;
        }

        EstimatorOptions options = job.Options with { Alarms = [], Adapt = false };
        var run = new Run(job, model, options, FailurePolicy.StopAtBreakdown, takesRevisions: false);
        int row = 0;
        void TakeRow()
        {
            Update(outliers, run.Estimator.Monitor.Estimator, row);
            row++;
        }

        try
        {
            run.Along(record.Again(), TakeRow, progress: null, cancellation);
        }
        catch (Exception e) when (e is InputException or EstimationException)
        {
            // The fit meets the same fault, and says where it is.
        }

        return outliers;
    }

    public StoredRows Without(List<ReadingPlace> outliers)
    {
        ModelRow[] rows = [.. record.Rows];
        foreach ((int row, int sensor) in outliers)
        {
            rows[row] = rows[row].Copy();
            rows[row].Values[job.Model.Inputs.Count + sensor] = double.NaN;
        }

        return new(rows, record.Clock);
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
        double reading = record.Rows[place.Row].Readings[place.Sensor];
        return reading == Neighbour(place, direction: -1) || reading == Neighbour(place, direction: 1);
    }

    /// <summary>The same sensor's reading before or after this one; NaN if there is none.</summary>
    private double Neighbour(ReadingPlace place, int direction)
    {
        for (int row = place.Row + direction; row >= 0 && row < record.Rows.Count; row += direction)
        {
            double reading = record.Rows[row].Readings[place.Sensor];
            if (!double.IsNaN(reading))
            {
                return reading;
            }
        }

        return double.NaN;
    }
}
