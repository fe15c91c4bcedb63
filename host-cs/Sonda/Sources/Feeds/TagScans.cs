namespace Sonda;

/// <summary>Makes scans of the values that a message has for the job, whatever its format.</summary>
internal sealed class TagScans(DataOptions options, string[] signals, FeedCells cells, FeedTimes times)
{
    private readonly TagRivals _rivals = new();
    private (Field Field, bool IsUnix, FeedTime? Time)? _lastTagTime;
    private bool _rowsHaveTimes;

    /// <summary>Whether a value without a time is refused.</summary>
    public bool NeedsTimes { get; set; }

    public FeedQualities Qualities { get; } = new(options);

    /// <summary>What the user should know of values without a time; null if there has been none.</summary>
    public string? Note { get; private set; }

    /// <summary>Rows keep their order. Tags that share a time make one scan, and the oldest comes first.</summary>
    public void Add(List<TagValue> values, Delivery delivery, Decoded into)
    {
        List<TimedValues> groups = [];
        foreach (IGrouping<int, TagValue> row in values.GroupBy(value => value.Row))
        {
            IEnumerable<TagValue[]> parts =
                row.Key == 0
                    ? row.Select(tag => new[] { tag })
                    :
                    [
                        [.. row],
                    ];
            groups.AddRange(parts.Select(part => Read(part, delivery, into)).OfType<TimedValues>());
        }

        foreach (TimedValues group in groups)
        {
            foreach ((TagValue tag, Sample sample) in group.Samples.Where(pair => pair.Sample.Quality == Quality.Good))
            {
                _rivals.Hear(tag, group.Time.Value, delivery.Arrived);
            }
        }

        IEnumerable<TimedValues> ordered = groups.TrueForAll(group => group.IsRow)
            ? groups
            : groups.OrderBy(group => group.Time.Value);
        foreach (TimedValues group in ordered)
        {
            AddToScans(group, delivery.Place, into);
        }
    }

    private static Scan ScanFor(TimedValues group, Place place, Decoded into)
    {
        if (
            !group.IsRow
            && into.Scans is [.., { IsWholeRow: false } last]
            && last.Time == group.Time.Value
            && last.Reported.Equals(group.Reported)
        )
        {
            return last;
        }

        into.Clock ??= group.Time.Clock;
        into.Scans.Add(
            new Scan
            {
                Time = group.Time.Value,
                Reported = group.Reported,
                Place = place,
                IsWholeRow = group.IsRow,
            }
        );
        return into.Scans[^1];
    }

    private void AddToScans(TimedValues group, Place place, Decoded into)
    {
        if (into.Clock is { } clock && !clock.HasFormOf(group.Time.Clock))
        {
            into.Refuse(place, "Its times are not all of the same form.", "value");
            return;
        }

        Sample[] samples =
        [
            .. group.Samples.Where(pair => IsUncontested(pair.Tag, place, into)).Select(pair => pair.Sample),
        ];
        if (samples.Length > 0)
        {
            ScanFor(group, place, into).Samples.AddRange(samples);
        }
    }

    private bool IsUncontested(TagValue tag, Place place, Decoded into)
    {
        if (_rivals.IsOutranked(tag))
        {
            return false;
        }

        if (_rivals.RivalOf(tag) is not { } rival)
        {
            return true;
        }

        string column = signals[tag.Match.Signal];
        string message =
            $"{place}: Both {Wording.Quote(rival)} and {Wording.Quote(tag.Match.FullName)} could be "
            + $"{Wording.Quote(column)}, "
            + "so neither is used. Give the whole name of the right one as its column.";
        into.Notices.Add(new(EventKind.Malformed, column, message));
        return false;
    }

    /// <param name="tags">A row's values, or one tag.</param>
    /// <param name="delivery">Where they are from.</param>
    /// <param name="into">Is told why they cannot be read.</param>
    private TimedValues? Read(TagValue[] tags, Delivery delivery, Decoded into)
    {
        bool isRow = tags[0].Row != 0;
        void Refuse(string cause) => into.Refuse(delivery.Place, cause, isRow ? "row" : "value");

        List<(TagValue Tag, Sample Sample)> samples = [];
        foreach (TagValue tag in tags)
        {
            if (SampleOf(tag, Refuse) is not { } sample)
            {
                return null;
            }

            samples.Add((tag, sample));
        }

        // A gateway stamps a tag that it has never read with the time 0.
        bool isWorthAWord = isRow || samples[0].Sample.Quality == Quality.Good;
        if (TimeOf(tags[0], delivery, isWorthAWord ? Refuse : _ => { }) is not { } time)
        {
            return null;
        }

        if (tags[0].Context.Reported is not { Text.Length: > 0 } reported)
        {
            return new(time, double.NaN, isRow, samples);
        }

        if (times.ReadReported(reported, time, delivery.Place) is { } known)
        {
            return new(time, known, isRow, samples);
        }

        Refuse(FeedTimes.ReportedFault(reported));
        return null;
    }

    private Sample? SampleOf(TagValue tag, Action<string> refuse)
    {
        int signal = tag.Match.Signal;
        if (!Qualities.AreGood(tag.Context.Qualities, out string? unknown))
        {
            return new(signal, double.NaN, Quality.Bad);
        }

        if (unknown is not null)
        {
            refuse(
                $"The quality of {Wording.Quote(signals[signal])} is {Wording.Quote(unknown)}. "
                    + $"{QualityText.UnknownCodeAdvice}"
            );
            return null;
        }

        Sample? sample = cells.Read(signal, tag.Value);
        if (sample is null)
        {
            refuse(cells.FaultOf(signal, tag.Value));
        }

        return sample;
    }

    private FeedTime? TimeOf(TagValue tag, Delivery delivery, Action<string> refuse)
    {
        if (tag.Context.Time is not { } field)
        {
            return options.TimeFormat == "row"
                ? times.Read(Field.Empty, isUnix: false, delivery.Place)
                : OnArrival(tag, delivery, refuse);
        }

        // Read again, one stamp of the autumn's repeated hour would be taken for the next hour's.
        bool isUnix = tag.Context.HasUnixTime;
        bool isAsLast = tag.Row == 0 && _lastTagTime is { } last && last.Field == field && last.IsUnix == isUnix;
        FeedTime? time = isAsLast ? _lastTagTime?.Time : times.Read(field, isUnix, delivery.Place);
        _lastTagTime = (field, isUnix, time);
        _rowsHaveTimes |= tag.Row != 0;
        if (time is null)
        {
            refuse($"The time {Wording.Quote(field.Text)} cannot be read.");
        }

        return time;
    }

    private FeedTime? OnArrival(TagValue tag, Delivery delivery, Action<string> refuse)
    {
        if (NeedsTimes && !_rowsHaveTimes && options.Time.Length == 0)
        {
            refuse("No key is the time. Name it with data.time, or set data.time_format = \"row\".");
            return null;
        }

        if (NeedsTimes || (tag.Row != 0 && (_rowsHaveTimes || options.Time.Length > 0)))
        {
            refuse($"It has no {Wording.Quote(options.Time.FirstOrDefault("time"))}.");
            return null;
        }

        // What a broker has retained is of any age. An input still holds, but a reading is worthless without its time.
        if (delivery.IsRetained && cells.IsMeasured(tag.Match.Signal))
        {
            return null;
        }

        Note ??= "Values without a time are stamped as they arrive. If a message has one, name it with data.time.";
        return times.OnArrival(delivery.Arrived);
    }

    private sealed record TimedValues(
        FeedTime Time,
        double Reported,
        bool IsRow,
        List<(TagValue Tag, Sample Sample)> Samples
    );
}
