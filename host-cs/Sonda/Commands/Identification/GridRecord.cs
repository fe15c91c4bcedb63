namespace Sonda;

/// <summary>An output and its inputs from a plant file, on the grid of its usual interval.</summary>
internal sealed class GridRecord
{
    /// <summary>A gap of up to this many rows is filled with missing values; a longer one breaks the record.</summary>
    private const int LongestFilled = 5;

    public GridRecord(PlantFile file, IdentifyOptions options)
    {
        RecordSignal Find(string name, string role) =>
            file.Record.Find(name, cause => new($"{file.Path}: For {role}, the file {cause}"));
        RecordSignal[] signals =
        [
            Find(options.Output, "the output"),
            .. options.Inputs.Select(name => Find(name, "an input")),
        ];
        if (signals.CountBy(signal => signal).FirstOrDefault(pair => pair.Value > 1).Key is { } twice)
        {
            throw new InputException(
                $"{file.Path}: {Wording.Quote(twice.Name)} is named twice among the output and the inputs. Name it once."
            );
        }

        Step = double.IsNaN(file.Interval) ? 1 : Json.Rounded(file.Interval);
        Clock = file.Clock;
        int expected = (int)Math.Min(file.ExpectedRows, 20_000_000);
        List<double>[] columns = [.. signals.Select(_ => new List<double>(expected))];
        List<double> times = new(expected);
        List<int> breaks = [];
        long uneven = 0;
        using RecordRows samples = file.StartReading(signals);
        while (samples.Read())
        {
            double time = Clock.ToModel(samples.Current.Time);
            double steps = times.Count == 0 ? 1 : (time - times[^1]) / Step;
            uneven += steps < LongestFilled && Math.Abs(steps - Math.Round(steps)) > 0.3 ? 1 : 0;
            if (steps <= 0.5 || uneven > 20 + (times.Count / 10))
            {
                throw new InputException(
                    $"{file.Path}:{samples.Current.Place.Line}: The rows are not evenly spaced, and a model needs one sample time. "
                        + $"Put them on a grid, such as with --set data.resample={Wording.Rough(Step)}."
                );
            }

            breaks.AddRange(Math.Round(steps) > LongestFilled + 1 ? [times.Count] : []);
            for (int skipped = 1; skipped < Math.Round(steps) && Math.Round(steps) <= LongestFilled + 1; skipped++)
            {
                times.Add(times[^1] + Step);
                Array.ForEach(columns, column => column.Add(double.NaN));
            }

            times.Add(time);
            for (int i = 0; i < columns.Length; i++)
            {
                columns[i].Add(samples.Current.Values[i]);
            }
        }

        (Times, Breaks, Output, Inputs) = (
            [.. times],
            [.. breaks],
            [.. columns[0]],
            [.. columns.Skip(1).Select(column => column.ToArray())]
        );
    }

    public double Step { get; }

    public Clock Clock { get; }

    public double[] Times { get; }

    public int[] Breaks { get; }

    public double[] Output { get; }

    public double[][] Inputs { get; }
}
