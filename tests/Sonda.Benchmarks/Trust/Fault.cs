namespace Sonda.Benchmarks;

/// <summary>What a failed instrument reads.</summary>
internal enum Failure
{
    Zero,
    FullScale,
    Stuck,
    Offset,
    Drifting,
    Noisy,
    InputZero,
}

/// <summary>One instrument that is wrong from the row <c>Onset</c>, and right again at the row <c>End</c>.</summary>
internal sealed record Fault(Plant Plant, Failure Failure, int Instrument, int Onset, int End, long Seed)
{
    // In deviations of the sensor. Jobs give no ranges, so full scale is put well above the highest healthy reading.
    private const double Headroom = 200;
    private const double LeastOffset = 10;
    private const double MostOffset = 40;
    private const double FinalDrift = 40;
    private const double LeastScatter = 10;
    private const double MostScatter = 20;

    public bool IsOfInput => Failure == Failure.InputZero;

    public string Name => IsOfInput ? Plant.Model.Inputs[Instrument] : Plant.Model.Sensors[Instrument];

    /// <summary>What an estimator should call it.</summary>
    public FaultKind Kind =>
        Failure switch
        {
            Failure.Zero or Failure.FullScale => FaultKind.Dead,
            Failure.Stuck => FaultKind.Stuck,
            Failure.Offset => FaultKind.Offset,
            Failure.Drifting => FaultKind.Drifting,
            Failure.Noisy => FaultKind.Noisy,
            _ => FaultKind.WrongInput,
        };

    /// <summary>A copy of the rows, as the failed instrument would have left them.</summary>
    public Row[] Spoil(Row[] rows) => Rewrite(rows, IsOfInput ? (_, _) => 0 : Misreading(rows));

    /// <summary>A copy of the rows without the failed instrument's values.</summary>
    public Row[] Blank(Row[] rows) => Rewrite(rows, (_, _) => double.NaN);

    public override string ToString() => $"{Name} {Failure} from row {Onset} to {End}";

    private Func<int, double, double> Misreading(Row[] rows)
    {
        var random = new Core.SeededRandom(Seed);
        double std = Plant.SensorStd(Instrument);
        double[] healthy = [.. rows.Select(row => row.Readings[Instrument])];
        double fullScale = healthy.Where(double.IsFinite).Max() + (Headroom * std);
        double lastGood = healthy.Take(Onset).Last(double.IsFinite);
        double offset = random.Sign() * random.Between(LeastOffset, MostOffset) * std;
        double slope = random.Sign() * FinalDrift * std / (End - Onset);
        double scatter = random.Between(LeastScatter, MostScatter) * std;
        return Failure switch
        {
            Failure.Zero => (_, _) => 0,
            Failure.FullScale => (_, _) => fullScale,
            Failure.Stuck => (_, _) => lastGood,
            Failure.Offset => (_, reading) => reading + offset,
            Failure.Drifting => (row, reading) => reading + (slope * (row - Onset + 1)),
            _ => (_, reading) => reading + (scatter * random.Normal()),
        };
    }

    private Row[] Rewrite(Row[] rows, Func<int, double, double> valueAt)
    {
        Row[] copy = [.. rows];
        for (int row = Onset; row < End; row++)
        {
            copy[row] = new(rows[row].Time, [.. rows[row].Inputs], [.. rows[row].Readings]);
            double[] values = IsOfInput ? copy[row].Inputs : copy[row].Readings;
            if (double.IsFinite(values[Instrument]))
            {
                values[Instrument] = valueAt(row, values[Instrument]);
            }
        }

        return copy;
    }
}
