namespace Sonda.Benchmarks;

/// <summary>How auto did in one trial of faults or changes.</summary>
internal sealed class FaultOutcome
{
    // The rows after each onset in which an estimate may still be wrong.
    private const int GraceRows = 10;

    // The aim for the share of rows that are far out.
    private const double MostFarRows = 0.01;

    public FaultOutcome(Plant plant, int seed)
    {
        var trial = new FaultTrial(plant, seed);
        var track = new Track(trial.Record, Method.Auto);
        int[] scored = ScoredRows(trial);
        Plant = plant;
        Kind = trial.Kind;
        HasFault = trial.Faults.Count > 0;
        Rival = Tellability.Rival(trial);
        FarRows = track.FarRows(scored);
        ErrorRatio = HasFault ? ErrorOverIdeal(trial, track, scored) : double.NaN;

        RaisedEvent[] blames = track.Raised(EventKind.Fault);
        RaisedEvent[] Namings(Fault fault) => [.. blames.Where(blame => Names(blame, fault))];
        BlamesWrongly = blames.Any(blame => !trial.Faults.Any(fault => Names(blame, fault)));
        IsNamed = !BlamesWrongly && trial.Faults.All(fault => Namings(fault).Length > 0);
        HasRightKind = IsNamed && trial.Faults.All(fault => Namings(fault)[^1].Event.Fault == fault.Kind);
        IsRestored = IsNamed && trial.Faults.All(fault => EndsRestored(track, fault));
        Delays = IsNamed ? [.. trial.Faults.Select(fault => (double)Namings(fault)[0].Row - fault.Onset)] : [];

        string rival = Rival is null ? "" : $"; not tellable from {Rival}";
        string account = $"{trial}{rival}; {track.Account()}; {FarRows} of rows over {Track.FarOut} deviations";
        Miss = Shortfall() is string shortfall ? $"{plant.Name} {seed} ({Kind}) {shortfall}: {account}" : null;
    }

    public Plant Plant { get; }

    public string Kind { get; }

    public bool HasFault { get; }

    /// <summary>What the sensors cannot tell the fault from; null if it is tellable.</summary>
    public string? Rival { get; }

    /// <summary>Whether a fault event named an instrument that was working at the time.</summary>
    public bool BlamesWrongly { get; }

    /// <summary>Whether each failed instrument was named while it was failed, and no other ever was.</summary>
    public bool IsNamed { get; }

    /// <summary>Whether it was named rightly, and the last event on each fault gave its kind.</summary>
    public bool HasRightKind { get; }

    /// <summary>Whether it was named rightly, and each instrument was restored after it had healed.</summary>
    public bool IsRestored { get; }

    /// <summary>The rows from each onset to its naming.</summary>
    public double[] Delays { get; }

    public Share FarRows { get; }

    /// <summary>The RMS error over that of cekf with the bad values blank.</summary>
    public double ErrorRatio { get; }

    /// <summary>An account of the trial if it failed; otherwise null.</summary>
    public string? Miss { get; }

    private static bool Names(RaisedEvent blame, Fault fault) =>
        blame.Event.Name == fault.Name && fault.Onset <= blame.Row && blame.Row < fault.End;

    private static bool EndsRestored(Track track, Fault fault) =>
        track.Raised(EventKind.Restored).Any(raised => raised.Event.Name == fault.Name && raised.Row >= fault.End);

    /// <summary>From the first onset to the end of the record, less the grace after each onset.</summary>
    private static int[] ScoredRows(FaultTrial trial)
    {
        IEnumerable<int> graces = trial.Onsets.SelectMany(onset => Enumerable.Range(onset, GraceRows));
        return [.. Enumerable.Range(0, trial.Record.Rows.Length).Skip(trial.Onsets.Min()).Except(graces)];
    }

    private static double ErrorOverIdeal(FaultTrial trial, Track track, int[] rows)
    {
        PlantRecord record = trial.Record;
        Row[] blanked = trial.Faults.Aggregate(record.Rows, (spoilt, fault) => fault.Blank(spoilt));
        var ideal = new Track(record with { Rows = blanked }, Method.Cekf);

        // Both errors are in the ideal's deviations, so that variables in any unit can be summed.
        double Error(Track scored, int row, int i) =>
            Track.Miss(scored.At(row, i) with { Std = ideal.At(row, i).Std }, record.Truth[row][i]);
        double SumOfSquares(Track scored) =>
            rows.Sum(row =>
                Enumerable.Range(0, record.Plant.Variables.Count).Sum(i => Math.Pow(Error(scored, row, i), 2))
            );
        return Math.Sqrt(SumOfSquares(track) / SumOfSquares(ideal));
    }

    /// <summary>The worst thing that went wrong. A fault that is not tellable only has to keep honest bands.</summary>
    private string? Shortfall() =>
        this switch
        {
            { Rival: null, BlamesWrongly: true } => "wrong blame",
            { Rival: null, IsNamed: false } => "not named",
            { FarRows.Fraction: > MostFarRows } => "far out",
            { Rival: null, IsRestored: false } => "not restored",
            { Rival: null, HasRightKind: false } => "wrong kind",
            _ => null,
        };
}
