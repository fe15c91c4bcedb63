namespace Sonda;

/// <summary>Holds back a row whose time lies far ahead, until the next row confirms it: one wild stamp would make every later row late.</summary>
internal sealed class StampGuard(int width)
{
    /// <summary>In multiples of the longest step so far.</summary>
    private const double WildStep = 1e4;
    private const int StepsToLearn = 10;

    private double _longestStep;
    private int _steps;

    /// <summary>The row that is held back.</summary>
    public Arrival? Doubted { get; private set; }

    /// <summary>The rows to take now, in order. <paramref name="last"/> is the time of the last row taken, or NaN.</summary>
    public Arrival[] Weigh(Arrival arrival, double last)
    {
        double step = arrival.Time - last;
        bool isWild = _steps >= StepsToLearn && step > WildStep * _longestStep;
        Arrival? doubted = step > 0 ? Doubted : null;

        // A replay of the same row confirms nothing.
        if (
            isWild
            && (
                doubted is null
                || (doubted.Time == arrival.Time && doubted.Values.AsSpan().SequenceEqual(arrival.Values))
            )
        )
        {
            Doubted = arrival;
            return [];
        }

        if (step > 0)
        {
            (Doubted, _longestStep, _steps) = isWild
                ? ((Arrival?)null, _longestStep, 0)
                : (null, Math.Max(_longestStep, step), Math.Min(_steps + 1, StepsToLearn));
        }

        return doubted is null
            ? [arrival]
            :
            [
                isWild
                    ? doubted
                    : Arrival.Malformed(doubted.Place, "Its time lies far ahead of the rows on both sides.") with
                    {
                        Acknowledge = doubted.Acknowledge,
                    },
                arrival,
            ];
    }

    public void Persist(Core.Archive archive, Clock? clock)
    {
        if (!archive.Open("stamps"))
        {
            return;
        }

        (_longestStep, _steps) = (archive.Number(_longestStep), archive.Count(_steps));
        if (archive.Count(Doubted is null ? -1 : width) == width)
        {
            double time = archive.Number(Doubted?.Time ?? 0);
            double[] values = Doubted?.Values ?? new double[width];
            archive.Numbers(values);
            Doubted ??= new("the row held in the checkpoint", time, values, clock);
        }
    }
}
