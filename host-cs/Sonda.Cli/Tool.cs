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
            SimulateCommand.Create(terminal),
            ConvertCommand.Create(terminal),
            new System.CommandLine.Help.HelpOption { Recursive = true },
            new VersionOption(),
        };
        ParseResult parsed = root.Parse(arguments.Length == 0 ? ["--help"] : arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
        try
        {
            return Usage.Mistake(parsed) is { } mistake
                ? Fail(terminal, mistake, 2)
                : parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false, Output = terminal.Out, Error = terminal.Error, ProcessTerminationTimeout = null });
        }
        catch (Exception e) when (e is InputException or UsageException)
        {
            return Fail(terminal, e.Message, 2);
        }
        catch (Exception e) when (e is EstimationException or IOException or UnauthorizedAccessException or OutOfMemoryException)
        {
            return Fail(terminal, e.Message, 1);
        }
        catch (OperationCanceledException)
        {
            return Fail(terminal, "Stopped. Any rows so far are in the .partial files, and earlier results are as they were.", 1);
        }
        catch (Exception e)
        {
            return Fail(terminal, $"This is a fault in Sonda, not in your input: {e.GetType().Name}: {e.Message}", 1);
        }
    }

    private static int Fail(Terminal terminal, string message, int status)
    {
        terminal.Error.WriteLine(Terminal.Plain(message));
        return status;
    }
}
