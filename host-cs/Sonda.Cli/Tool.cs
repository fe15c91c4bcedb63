using System.CommandLine;

namespace Sonda.Cli;

/// <summary>The sonda command.</summary>
internal static class Tool
{
    // The exit statuses.
    public const int Done = 0;
    private const int FailedWhileRunning = 1;
    private const int BadInput = 2;

    private const string Stopped =
        "Stopped. Any rows so far are in the .partial files, and earlier results are as they were.";

    public static int Run(string[] arguments, Terminal terminal)
    {
        ParquetFiles.Enable();
        var root = new Command("sonda", "State estimation and soft sensors for process plants.")
        {
            RunCommand.Create(terminal),
            NewCommand.Create(terminal),
            SchemaCommand.Create(terminal),
            CheckCommand.Create(terminal),
            SimulateCommand.Create(terminal),
            CompareCommand.Create(terminal),
            SteadyCommand.Create(terminal),
            IdentifyCommand.Create(terminal),
            LearnCommand.Create(terminal),
            TuneCommand.Create(terminal),
            ConvertCommand.Create(terminal),
            StreamCommand.Create(terminal),
            ServeCommand.Create(),
            BatchCommand.Create(terminal),
            new System.CommandLine.Help.HelpOption { Recursive = true },
            new VersionOption(),
        };
        ParseResult parsed = root.Parse(
            arguments.Length == 0 ? ["--help"] : arguments,
            new ParserConfiguration { ResponseFileTokenReplacer = null }
        );
        var configuration = new InvocationConfiguration
        {
            EnableDefaultExceptionHandler = false,
            Output = terminal.Out,
            Error = terminal.Error,
            ProcessTerminationTimeout = null,
        };
        (int status, string message) = Attempt(() =>
            Usage.Mistake(parsed) is { } mistake ? (BadInput, mistake) : (parsed.Invoke(configuration), "")
        );
        if (message.Length > 0)
        {
            terminal.Log(message);
        }

        return status;
    }

    /// <summary>Turns what the work throws into an exit status and a message. No stack trace reaches a user.</summary>
    public static (int Status, string Message) Attempt(Func<(int, string)> work)
    {
        try
        {
            return work();
        }
        catch (Exception e) when (e is InputException or UsageException)
        {
            return (BadInput, e.Message);
        }
        catch (Exception e)
        {
            return (FailedWhileRunning, Describe(e));
        }
    }

    private static string Describe(Exception failure) =>
        failure switch
        {
            EstimationException or IOException or UnauthorizedAccessException or OutOfMemoryException =>
                failure.Message,
            OperationCanceledException => Stopped,
            _ => $"This is a fault in Sonda, not in your input: {failure.GetType().Name}: {failure.Message}",
        };
}
