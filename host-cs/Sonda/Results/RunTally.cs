namespace Sonda;

/// <summary>Counts a run's rows and events, in bounded memory.</summary>
internal sealed class RunTally
{
    /// <summary>More than anyone reads; events.csv has them all.</summary>
    private const int MostEventsOfAKind = 1000;

    private const string UnfamiliarTags = "had tags unlike those that were learnt from, so the bands are wider";

    private static readonly (Status Status, string Meaning)[] Troubles =
    [
        (Status.Failed, "could not be evaluated, so the estimate was held; events.csv says why"),
        (Status.Outlier, "had an outlier, which was left out; events.csv lists them"),
        (Status.Recovered, "began afresh, since the readings had stopped fitting the estimate"),
        (Status.Degraded, "did without an instrument that had failed"),
        (Status.Doubtful, "fitted no single explanation, so the bands are wider"),
        (Status.Unconverged, "had a window solve that did not converge; more 'iterations' may help"),
        (Status.Infeasible, "could not meet all the bounds"),
    ];

    private readonly long[] _statuses = new long[Enum.GetValues<Status>().Length];
    private readonly long[] _kinds = new long[Enum.GetValues<EventKind>().Length];
    private readonly List<PlantEvent> _events = [];

    /// <summary>The kinds that a record can raise. The others belong to live feeds.</summary>
    public static IEnumerable<EventKind> KindsOfRecords =>
        Enum.GetValues<EventKind>()
            .Where(kind =>
                kind is (<= EventKind.Misfit or EventKind.Unfamiliar) and not (EventKind.Late or EventKind.Malformed)
            );

    public long Rows { get; private set; }

    public long WindowSolves { get; private set; }

    /// <summary>Every alarm, and the first events of each other kind.</summary>
    public IReadOnlyList<PlantEvent> Events => _events;

    public long Count(Status status) => _statuses.ElementAtOrDefault((int)status);

    public long Count(EventKind kind) => _kinds.ElementAtOrDefault((int)kind);

    public void AddRow(Status status, bool solvedWindow)
    {
        Rows++;
        _statuses[(int)status]++;
        WindowSolves += solvedWindow ? 1 : 0;
    }

    public void AddEvent(PlantEvent happened)
    {
        _kinds[(int)happened.Kind]++;
        if (_kinds[(int)happened.Kind] <= MostEventsOfAKind || happened.Kind == EventKind.Alarm)
        {
            _events.Add(happened);
        }
    }

    /// <param name="isLearnt">Whether the model is a learnt one, whose doubt has another cause.</param>
    public IEnumerable<string> Notes(bool isLearnt)
    {
        foreach ((Status status, string usual) in Troubles.Where(trouble => Count(trouble.Status) > 0))
        {
            string meaning = isLearnt && status == Status.Doubtful ? UnfamiliarTags : usual;
            yield return $"{Wording.Count(Count(status), "row")} of {Rows} {meaning}.";
        }

        if (Count(Status.Skipped) == Rows)
        {
            yield return "Every row was skipped, so the estimates are only the first guess. "
                + "Check 'valid', which sees the inputs after their scale and offset.";
        }
    }
}
