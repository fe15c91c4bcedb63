using System.CommandLine;

namespace Sonda.Cli;

/// <summary>The sonda command. It exits with 0 when done, 2 for bad input, and 1 for a failure while running.</summary>
internal static class Tool
{
    public static int Run(string[] arguments, Terminal terminal)
    {
        var root = new Command("sonda", "State estimation and soft sensors for process plants.")
        {
            RunCommand.Create(terminal),
            NewCommand.Create(terminal),
            CheckCommand.Create(terminal),
            SimulateCommand.Create(terminal),
            CompareCommand.Create(terminal),
            SteadyCommand.Create(terminal),
            IdentifyCommand.Create(terminal),
            TuneCommand.Create(terminal),
            ConvertCommand.Create(terminal),
            StreamCommand.Create(terminal),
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
            Usage.Mistake(parsed) is { } mistake ? (2, mistake) : (parsed.Invoke(configuration), "")
        );
        if (message.Length > 0)
        {
            terminal.Log(message);
        }

        return status;
    }

    /// <summary>Turns what the work throws into an exit status and a message, so that no stack trace reaches a user.</summary>
    public static (int Status, string Message) Attempt(Func<(int, string)> work)
    {
        try
        {
            return work();
        }
        catch (Exception e)
        {
            return e switch
            {
                InputException or UsageException => (2, e.Message),
                EstimationException or IOException or UnauthorizedAccessException or OutOfMemoryException => (
                    1,
                    e.Message
                ),
                OperationCanceledException => (
                    1,
                    "Stopped. Any rows so far are in the .partial files, and earlier results are as they were."
                ),
                _ => (1, $"This is a fault in Sonda, not in your input: {e.GetType().Name}: {e.Message}"),
            };
        }
    }
}
