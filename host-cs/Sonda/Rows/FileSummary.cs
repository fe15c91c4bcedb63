namespace Sonda;

/// <summary>The order of a file's rows.</summary>
internal enum RowOrder
{
    OldestFirst,
    NewestFirst,
    Sorted,
}

/// <summary>How one plant file was understood, and what was left out of it.</summary>
/// <param name="file">The surveyed file. It may have been closed.</param>
/// <param name="clock">The record's.</param>
/// <param name="read">The names of the signals that were read.</param>
internal sealed class FileSummary(TableFile file, Clock clock, IReadOnlyCollection<string> read)
{
    /// <summary>Clocks go forward by this hour on a Sunday, in one of these months.</summary>
    private const int LatestSpringHour = 2;

    private static readonly int[] SpringMonths = [3, 9, 10];

    public TableFile File => file;

    public Survey Survey => file.Survey;

    public Clock Clock => clock;

    public string[] TextColumns =>
        [
            .. file
                .Signals.Where(signal =>
                    signal.IsText && !BatchColumn.Of(Survey.Shape, file.Options).Contains(signal.Column)
                )
                .Select(signal => signal.Name),
        ];

    public bool HasDecimalCommas => SignalsRead.Any(signal => Survey.Marks.Of(signal) == ',');

    public RowOrder Order =>
        (Tally.GoesBack, Tally.GoesForward) switch
        {
            (null, _) => RowOrder.OldestFirst,
            (_, null) => RowOrder.NewestFirst,
            _ => RowOrder.Sorted,
        };

    private ClockTally Tally => Survey.Clock;

    private IEnumerable<Signal> SignalsRead =>
        file.Signals.IntersectBy(read, signal => signal.Name).Where(signal => !signal.IsText);

    public string Description()
    {
        bool hasInterval = Survey.Rows > 1 && Tally.LongestStep.Length > 0;
        string interval = hasInterval ? $", interval {ShowLength(Tally.Interval())}" : "";
        string gaps =
            Tally.Gaps() == 0
                ? "no gaps"
                : $"{Wording.Count(Tally.Gaps(), "gap")}, the longest {ShowLength(Tally.LongestStep.Length)} "
                    + $"from {Show(Tally.LongestStep.Start)}";
        string rows = $"{Wording.Count(Survey.Rows, "row")} from {Show(Tally.First)} to {Show(Tally.Last)}";
        return $"{rows}{interval}, {gaps}; {string.Join(", ", Form().OfType<string>())}.";
    }

    public IEnumerable<string> Notes() => [.. file.Source.Notes, .. Layout(), .. Guesses(), .. LeftOut()];

    /// <summary>Numbers that only other columns show to have thousands marks.</summary>
    public IEnumerable<string> DoubtfulMarks() => SignalsRead.Select(Survey.Marks.Doubt).OfType<string>();

    private string Show(double fileTime) => clock.Show(clock.ToModel(fileTime));

    private string ShowLength(double fileLength) => clock.ShowLength(fileLength / clock.Unit);

    private string?[] Form()
    {
        string dialect = Survey.Long?.Quality?.Dialect is { } name ? $" ({name})" : "";
        char delimiter = file.Source.Delimiter ?? Delimiters.None;
        return
        [
            file.Source.Format,
            Survey.Long is null ? "wide layout" : $"long layout{dialect}",
            file.Source.Sheet is { } sheet ? $"sheet {Wording.Quote(sheet)}" : file.Source.Encoding?.WebName,
            delimiter == Delimiters.None ? null : $"{Delimiters.Name(delimiter)}-separated",
            HasDecimalCommas ? "decimal commas" : null,
            Survey.Shape.HeaderLine is null && file.Options.Names is null ? "no header" : null,
            Survey.Dates is { } dates ? $"dates {Wording.Word(dates)}" : null,
            Order == RowOrder.NewestFirst ? "newest first" : null,
        ];
    }

    private IEnumerable<string> Layout()
    {
        Stacking stacking = Survey.Stacking;
        string NamesOf(IEnumerable<int> columns) =>
            Wording.List(columns.Select(column => Wording.Quote(Survey.Shape.Names[column])));
        if (file.HeaderNote is { } header)
        {
            yield return header;
        }

        if (stacking.Note is { } found)
        {
            yield return found;
        }

        if (stacking.Doubtful is { } doubtful)
        {
            yield return $"{Wording.Quote(doubtful)} was not taken to tell instruments apart. "
                + $"If it does, set {stacking.SettingWithDoubtful}.";
        }

        if (Survey.Long is not null && SpeltTwoWays() is { } spellings)
        {
            yield return $"{spellings} were read as different signals. If they are one, spell them alike in the file.";
        }

        if (Survey.Time.Parts.Length > 0)
        {
            yield return $"The time includes {NamesOf(Survey.Time.Parts.Select(part => part.Column))}.";
        }

        foreach (Signal signal in SignalsRead)
        {
            if (signal.Units.Note(signal.Name, tellsOfStranger: signal.UnitColumn is not null) is { } units)
            {
                yield return units;
            }
        }
    }

    /// <summary>The first names that differ only as people's typing does; null if none do.</summary>
    private string? SpeltTwoWays()
    {
        IGrouping<string, Signal>? alike = file
            .Signals.GroupBy(signal => ColumnNames.Loose(signal.Name.TrimEnd('.', ',')))
            .FirstOrDefault(signals => signals.DistinctBy(signal => signal.Name).Count() > 1);
        return alike is null ? null : Wording.List(alike.Select(signal => Wording.Quote(signal.Name)));
    }

    private IEnumerable<string> Guesses()
    {
        if (Survey.Time.IsRowNumber && file.Options.TimeFormat is null)
        {
            yield return "No column is the time, so time is the row number. If one is, name it with data.time.";
        }

        if (Survey.Time.Kind == TimeKind.Excel && file.Options.TimeFormat is null)
        {
            yield return "The times were read as Excel serial dates. "
                + "If they are plain numbers, set data.time_format = \"number\".";
        }

        if (Survey.Time.UnixNote(file.Options) is { } unixNote)
        {
            yield return unixNote;
        }

        if (file.IsEncodingGuessed)
        {
            yield return "The file is not Unicode, and was read as windows-1252. "
                + "If names look wrong, set data.encoding.";
        }

        if (Order == RowOrder.Sorted && Survey.Long is null && Tally.Turns is not null)
        {
            yield return $"The rows were out of order from line {Tally.Turns}, and were sorted by time.";
        }

        if (MaySkipSpringHour())
        {
            yield return $"The hour missing after {Show(Tally.LongestStep.Start)} looks like the start of daylight "
                + "saving. If it is, set data.time_zone.";
        }
    }

    private IEnumerable<string> LeftOut()
    {
        if (Survey.Shape.LinesAbove > 0)
        {
            yield return $"Left out {Wording.Count(Survey.Shape.LinesAbove, "line")} above the data, "
                + $"which starts on line {Survey.Shape.FirstLine}.";
        }

        if (Survey.OtherRows > 0)
        {
            yield return $"Left out {Wording.Count(Survey.OtherRows, "row")} with no data (comments, markers, "
                + $"trailers or a line cut short), the first on line {Survey.FirstOtherLine}.";
        }

        foreach (string note in Survey.LostRows())
        {
            yield return note;
        }

        if (Survey.ShortRows > 0)
        {
            yield return $"{Wording.Count(Survey.ShortRows, "row")} ended early; the last columns are missing there.";
        }

        foreach (string name in UnusedQualities())
        {
            yield return $"Every value was used, whatever its {Wording.Quote(name)}. Does that mark wrong ones? "
                + QualityColumn.WordsAdvice;
        }

        if (TextColumns.Length > 0)
        {
            yield return $"Left out the text in {Wording.List(TextColumns.Select(name => Wording.Quote(name)))}.";
        }
    }

    /// <summary>A stacked table's columns of text that are named like a quality, and were not taken for one.</summary>
    private IEnumerable<string> UnusedQualities() =>
        Survey.Long is { Quality: null } layout
            ? Survey.Shape.Names.Where(
                (name, column) =>
                    Survey.Shape.Kinds[column] == ColumnKind.Text
                    && !layout.Keys.Contains(column)
                    && QualityColumn.StemOf(ColumnNames.Key(name)) is not null
            )
            : [];

    private bool MaySkipSpringHour()
    {
        double excess = Tally.LongestStep.Length - Tally.Interval();
        if (clock is not { IsStamped: true, Zone: null } || !(Math.Abs(excess - Clock.Hour) < Clock.Second))
        {
            return false;
        }

        DateTime missing = Clock.StampAt(Tally.LongestStep.Start + Tally.Interval());
        return missing is { DayOfWeek: DayOfWeek.Sunday, Hour: <= LatestSpringHour }
            && SpringMonths.Contains(missing.Month);
    }
}
