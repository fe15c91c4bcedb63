using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>The part of summary.json that says how the data was understood.</summary>
internal static class DataJson
{
    /// <summary>With several files, the keys about a file's form are the first's, and "files" has each.</summary>
    public static JsonObject Of(DataSummary data)
    {
        JsonObject json = Of(data.Details[0]);
        JsonObject leftOut = json["left_out"]?.AsObject() ?? [];
        leftOut.Insert(2, "repeated_stamps", data.RepeatedRows);
        leftOut.Insert(3, "conflicting_stamps", data.Conflicts);
        string[] names = ColumnNames.Distinct(data.Signals.Select(signal => signal.Name));
        json["signals"] = Json.Object(names.Zip(data.Signals), pair => pair.First, pair => Of(pair.Second));
        json["description"] = data.Description;
        if (data.Details.Length > 1)
        {
            json["files"] = Json.Array(data.Details, Of);
        }

        return json;
    }

    private static JsonObject Of(FileSummary file)
    {
        TableSource source = file.File.Source;
        Survey survey = file.Survey;
        ClockTally tally = survey.Clock;
        Clock clock = file.Clock;
        return new()
        {
            ["file"] = Path.GetFileName(source.Name),
            ["layout"] = survey.Long is null ? "wide" : "long",
            ["dialect"] = survey.Long?.Quality?.Dialect,
            ["sheet"] = source.Sheet,
            ["encoding"] = source.Encoding?.WebName,
            ["delimiter"] = source.Delimiter is { } delimiter ? Delimiters.Name(delimiter) : null,
            ["decimal"] = file.HasDecimalCommas ? "," : ".",
            ["header"] = survey.Shape.HeaderLine,
            ["first_line"] = survey.Shape.FirstLine,
            ["time"] = Json.Array(survey.Time.AllColumns.Select(column => survey.Shape.Names[column])),
            ["time_format"] = survey.Time.Form,
            ["dates"] = survey.Dates is { } dates ? Wording.Word(dates) : null,
            ["time_zone"] = clock.Zone?.Id,
            ["order"] = Wording.Word(file.Order).Replace('_', ' '),
            ["rows"] = survey.Rows,
            ["first"] = clock.ToJson(clock.ToModel(tally.First)),
            ["last"] = clock.ToJson(clock.ToModel(tally.Last)),
            ["interval"] = Json.Number(Rounding.ToTenDigits(tally.Interval() / clock.Unit)),
            ["gaps"] = tally.Gaps(),
            ["longest_step"] = Json.Number(tally.LongestStep.Length / clock.Unit),
            ["left_out"] = new JsonObject
            {
                ["rows_above"] = survey.Shape.LinesAbove,
                ["other_rows"] = survey.OtherRows,
                ["text_columns"] = Json.Array(file.TextColumns),
            },
        };
    }

    private static JsonObject Of(SignalCounts signal) =>
        new()
        {
            ["values"] = signal.Values,
            ["empty"] = signal.Empty,
            ["status_text"] = signal.StatusText,
            ["sentinels"] = signal.Sentinels,
            ["overloads"] = signal.Overloads,
            ["bad_quality"] = signal.BadQuality,
            ["out_of_range"] = signal.OutOfRange,
            ["clamped"] = signal.Clamped,
            ["frozen"] = signal.Frozen,
            ["censored"] = signal.Censored,
        };
}
