using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>Renders a command's events and notes as log entries.</summary>
internal static partial class ResultLog
{
    public static void Write(ILogger? logger, Clock clock, PlantEvent happened)
    {
        LogLevel level = LevelOf(happened.Kind);
        if (logger is not null && logger.IsEnabled(level))
        {
            string time = double.IsNaN(happened.Time) ? "" : clock.Show(happened.Time);
            string heading = $"{time} {Wording.Word(happened.Kind)} {happened.Name}".Trim();
            LogEvent(logger, level, heading, happened.Message);
        }
    }

    public static void WriteNotes(ILogger? logger, IEnumerable<string> notes)
    {
        if (logger is null)
        {
            return;
        }

        foreach (string note in notes)
        {
            LogNote(logger, note);
        }
    }

    /// <summary>Good news, and a stop that the job foresees, call for no action.</summary>
    public static LogLevel LevelOf(EventKind kind) =>
        kind is EventKind.Cleared or EventKind.Restored or EventKind.Resumed or EventKind.Notice or EventKind.Skipped
            ? LogLevel.Information
            : LogLevel.Warning;

    [LoggerMessage(EventId = 1, EventName = "Event", Message = "{Heading}: {Text}")]
    private static partial void LogEvent(ILogger logger, LogLevel level, string heading, string text);

    [LoggerMessage(EventId = 2, EventName = "Note", Level = LogLevel.Information, Message = "{Text}")]
    private static partial void LogNote(ILogger logger, string text);
}
