using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Says how a plant file was understood, and what was left out of it.</summary>
internal sealed class DataAccount(
    TableSource source,
    Survey survey,
    Clock clock,
    DataOptions options,
    SignalCounts[] counts,
    MergedSamples? merged
)
{
    private string[] TextColumns => [.. survey.Signals.Where(signal => signal.IsText).Select(signal => signal.Name)];

    private IEnumerable<Signal> Read =>
        survey
            .Signals.IntersectBy(counts.Select(read => read.Name), signal => signal.Name)
            .Where(signal => !signal.IsText);

    private string Order =>
        survey.Clock.GoesBack is null ? "oldest first"
        : survey.Clock.GoesForward is null ? "newest first"
        : "sorted";

    private bool MaySkipSpringHour =>
        clock is { IsStamped: true, Zone: null }
        && Math.Abs(survey.Clock.LongestStep.Length - survey.Clock.Interval() - Clock.Hour) < Clock.Second
        && Clock.StampAt(survey.Clock.LongestStep.Start + survey.Clock.Interval())
            is { DayOfWeek: DayOfWeek.Sunday, Month: 3 or 9 or 10, Hour: <= 2 };

    public JsonObject ToJson()
    {
        ClockTally tally = survey.Clock;
        bool hasCommas = Read.Any(signal => survey.Marks.Of(signal) == ',');
        return new JsonObject
        {
            ["file"] = Path.GetFileName(source.Name),
            ["layout"] = survey.Long is null ? "wide" : "long",
            ["dialect"] = survey.Long?.Quality?.Dialect,
            ["sheet"] = source.Sheet,
            ["encoding"] = source.Encoding?.WebName,
            ["delimiter"] = source.Delimiter is { } delimiter ? Delimiters.Name(delimiter) : null,
            ["decimal"] = hasCommas ? "," : ".",
            ["header"] = survey.Shape.HeaderLine,
            ["first_line"] = survey.Shape.FirstLine,
            ["time"] = Json.Array(survey.Time.Columns.Select(column => survey.Shape.Names[column])),
            ["time_format"] = Wording.Word(survey.Time.Kind),
            ["dates"] = survey.Dates is { } dates ? Wording.Word(dates) : null,
            ["time_zone"] = clock.Zone?.Id,
            ["order"] = Order,
            ["rows"] = survey.Rows,
            ["first"] = clock.ToJson(clock.ToModel(tally.First)),
            ["last"] = clock.ToJson(clock.ToModel(tally.Last)),
            ["interval"] = Json.Number(Json.Rounded(tally.Interval() / clock.Unit)),
            ["gaps"] = tally.Gaps(),
            ["longest_step"] = Json.Number(tally.LongestStep.Length / clock.Unit),
            ["left_out"] = new JsonObject
            {
                ["rows_above"] = survey.Shape.LinesAbove,
                ["other_rows"] = survey.OtherRows,
                ["repeated_stamps"] = merged?.Repeated ?? 0,
                ["conflicting_stamps"] = merged?.Conflicts ?? 0,
                ["text_columns"] = Json.Array(TextColumns),
            },
            ["signals"] = Json.Object(
                ColumnNames.Distinct(counts.Select(signal => signal.Name)).Zip(counts),
                pair => pair.First,
                pair => ToJson(pair.Second)
            ),
            ["description"] = Description(hasCommas),
        };
    }

    public List<string> Notes()
    {
        List<string> notes = [];
        void Note(bool applies, Func<string> text) => notes.AddRange(applies ? [text()] : []);

        Note(survey.Time.Kind == TimeKind.RowNumber && options.TimeFormat is null, () =>
            "No column is the time, so time is the row number. If one is, name it with data.time."
        );
        Note(survey.Time.Kind == TimeKind.Excel && options.TimeFormat is null, () =>
            "The times were read as Excel serial dates. If they are plain numbers, set data.time_format = \"number\"."
        );
        Note(Equals(source.Encoding, InputFile.Legacy) && options.Encoding is null, () =>
            "The file is not Unicode, and was read as windows-1252. If names look wrong, set data.encoding."
        );
        Note(Order == "sorted" && survey.Long is null, () =>
            $"The rows were out of order from line {survey.Clock.Turns}, and were sorted by time."
        );
        Note(MaySkipSpringHour, () =>
            $"The hour missing after {clock.Show(clock.ToModel(survey.Clock.LongestStep.Start))} looks like the start of daylight saving. If it is, set data.time_zone."
        );
        Note(survey.Shape.LinesAbove > 0, () =>
            $"Left out {Wording.Count(survey.Shape.LinesAbove, "line")} above the data, which starts on line {survey.Shape.FirstLine}."
        );
        Note(survey.OtherRows > 0, () =>
            $"Left out {Wording.Count(survey.OtherRows, "row")} with no data (comments, markers, trailers or a line cut short), the first on line {survey.FirstOtherLine}."
        );
        Note(survey.ShortRows > 0, () =>
            $"{Wording.Count(survey.ShortRows, "row")} ended early; the last columns are missing there."
        );
        Note(TextColumns.Length > 0, () =>
            $"Left out the text in {Wording.List(TextColumns.Select(name => Wording.Quote(name)))}."
        );
        Note(merged is { Repeated: > 0 }, () =>
            $"Merged {Wording.Count(merged?.Repeated ?? 0, "row")} with a repeated stamp."
        );
        Note(merged is { Conflicts: > 0 } && options.Repeats is null && options.Resample is null, () =>
            $"At {Wording.Count(merged?.Conflicts ?? 0, "time")} a signal had different values, first on line {merged?.FirstConflictLine}. The last was kept; data.repeats chooses otherwise."
        );
        notes.AddRange(Read.Select(survey.Marks.Doubt).OfType<string>());
        notes.AddRange(counts.Select(SignalNote).OfType<string>());
        return notes;
    }

    private static JsonObject ToJson(SignalCounts signal) =>
        new()
        {
            ["values"] = signal.Values,
            ["empty"] = signal.Empty,
            ["status_text"] = signal.StatusText,
            ["sentinels"] = signal.Sentinels,
            ["bad_quality"] = signal.BadQuality,
            ["out_of_range"] = signal.OutOfRange,
            ["clamped"] = signal.Clamped,
            ["frozen"] = signal.Frozen,
        };

    private static string? SignalNote(SignalCounts signal)
    {
        (long Count, string What)[] causes =
        [
            (signal.StatusText, $"missing as status text, such as {Wording.Quote(signal.FirstStatus)}"),
            (signal.Sentinels, "missing as sentinels"),
            (signal.BadQuality, "missing for bad quality"),
            (signal.OutOfRange, "missing as out of range"),
            (signal.Frozen, "missing as frozen"),
            (signal.Clamped, "clamped"),
        ];
        string[] said = [.. causes.Where(cause => cause.Count > 0).Select(cause => $"{cause.Count} {cause.What}")];
        return said.Length == 0 && signal.Values > 0
            ? null
            : $"{Wording.Quote(signal.Name)}: {string.Join("; ", [Wording.Count(signal.Values, "value"), .. said])}.";
    }

    private string Description(bool hasCommas)
    {
        ClockTally tally = survey.Clock;
        string?[] form =
        [
            survey.Long is null
                ? "wide layout"
                : $"long layout{(survey.Long.Quality?.Dialect is { } dialect ? $" ({dialect})" : "")}",
            source.Sheet is { } sheet ? $"sheet {Wording.Quote(sheet)}" : source.Encoding?.WebName,
            source.Delimiter is { } delimiter and not Delimiters.None
                ? $"{Delimiters.Name(delimiter)}-separated"
                : null,
            hasCommas ? "decimal commas" : null,
            survey.Shape.HeaderLine is null ? "no header" : null,
            survey.Dates is { } dates ? $"dates {Wording.Word(dates)}" : null,
            Order == "newest first" ? Order : null,
        ];
        string interval =
            survey.Rows > 1 && tally.LongestStep.Length > 0
                ? $", interval {clock.ShowLength(tally.Interval() / clock.Unit)}"
                : "";
        string gaps =
            tally.Gaps() == 0
                ? "no gaps"
                : $"{Wording.Count(tally.Gaps(), "gap")}, the longest {clock.ShowLength(tally.LongestStep.Length / clock.Unit)} from {clock.Show(clock.ToModel(tally.LongestStep.Start))}";
        return $"{Wording.Count(survey.Rows, "row")} from {clock.Show(clock.ToModel(tally.First))} to {clock.Show(clock.ToModel(tally.Last))}{interval}, {gaps}; {string.Join(", ", form.OfType<string>())}.";
    }
}
