using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;

namespace Sonda.Server;

/// <summary>
/// One line for each entry, for a person. Users' text can neither start another nor steer the terminal.
/// </summary>
internal sealed class TextLog() : ConsoleFormatter(nameof(TextLog))
{
    public override void Write<TState>(
        in LogEntry<TState> logEntry,
        IExternalScopeProvider? scopeProvider,
        TextWriter textWriter
    )
    {
        string message = logEntry.Formatter(logEntry.State, logEntry.Exception);
        string line = $"{DateTime.Now:HH\\:mm\\:ss} {message} {logEntry.Exception?.Message}".TrimEnd();
        textWriter.WriteLine(Wording.Plain(line));
    }
}
