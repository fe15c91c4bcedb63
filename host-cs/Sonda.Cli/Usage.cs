using System.CommandLine;
using System.Globalization;

namespace Sonda.Cli;

/// <summary>The arguments and options that commands share, and the messages for mistakes in them.</summary>
internal static class Usage
{
    public static Argument<string> Job() => new("JOB") { Description = "The job file." };

    public static Argument<string?> Data() =>
        new("DATA")
        {
            Description = "The plant file. By default, 'file' in the job's [data].",
            Arity = ArgumentArity.ZeroOrOne,
        };

    public static Option<string> Out() =>
        new("--out")
        {
            Description = "The folder for the results.",
            HelpName = "DIR",
            DefaultValueFactory = _ => "out",
        };

    public static Option<string[]> Set() =>
        new("--set")
        {
            Description = "Changes a job key, such as states.x1.initial=0.4. Repeatable.",
            HelpName = "KEY=VALUE",
        };

    public static Option<string[]> Inputs() =>
        new("--input")
        {
            Description = "Holds an input at a value, in the model's units. Repeatable.",
            HelpName = "NAME=VALUE",
        };

    public static Option<bool> NoReport() => new("--no-report") { Description = "Does not write report.html." };

    public static Option<string?> Text(string name, string value, string description, bool required = false) =>
        new(name)
        {
            Description = description,
            HelpName = value,
            Required = required,
        };

    public static Option<T?> Number<T>(string name, string value, string description)
        where T : struct, IParsable<T> =>
        new(name)
        {
            Description = description,
            HelpName = value,
            CustomParser = result => Parse<T>(name, result.Tokens[0].Value, result.AddError),
        };

    /// <summary>The job, with the <c>--set</c> changes and then those that a command's own flags stand for.</summary>
    public static Job Load(this ParseResult parsed, params (string Flag, string Key)[] shorthands) =>
        Sonda.Job.Load(
            parsed.GetRequiredValue<string>("JOB"),
            parsed
                .Settings()
                .Concat(
                    from pair in shorthands
                    let value = parsed.GetValue<string?>(pair.Flag)
                    where value is not null
                    select $"{pair.Key}={value}"
                )
        );

    public static string[] Settings(this ParseResult parsed) => parsed.GetValue<string[]>("--set") ?? [];

    public static string? DataPath(this ParseResult parsed) => parsed.GetValue<string?>("DATA");

    public static string OutPath(this ParseResult parsed) =>
        parsed.GetRequiredValue<string>("--out") is { Length: > 0 } path ? path : ".";

    /// <summary>Gives the report's path. Without one, an earlier run's goes, since it no longer shows these results.</summary>
    public static string? WriteReport(this ParseResult parsed, JobResult result, string directory)
    {
        string path = Path.Combine(directory, "report.html");
        if (parsed.GetValue<bool>("--no-report"))
        {
            File.Delete(path);
            return null;
        }

        Reports.Report.Write(result, path);
        return path;
    }

    /// <summary>Names between commas. One that holds a comma stands in double quotes.</summary>
    public static string[] List(this ParseResult parsed, string option)
    {
        string[] pieces = (parsed.GetValue<string?>(option) ?? "").Split('"');
        string marked = string.Concat(
            pieces.Select(
                (piece, i) =>
                    pieces.Length % 2 == 1 && i % 2 == 1
                        ? piece
                        : piece.Replace(',', '\n') + (pieces.Length % 2 == 0 && i < pieces.Length - 1 ? "\"" : "")
            )
        );
        return marked.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
    }

    public static Dictionary<string, double> InputValues(this ParseResult parsed)
    {
        Dictionary<string, double> values = [];
        foreach (string pair in (parsed.GetValue<string[]>("--input") ?? []).SelectMany(text => text.Split(',')))
        {
            string[] parts = pair.Split('=', 2, StringSplitOptions.TrimEntries);
            values[parts[0]] = (parts.Length == 2 ? Parse<double>("--input", parts[1], _ => { }) : null)
                ?? throw new UsageException($"--input '{pair}': Write NAME=VALUE, such as qc=2.3.");
        }

        return values;
    }

    public static T? Parse<T>(string option, string text, Action<string> refuse)
        where T : struct, IParsable<T>
    {
        if (!text.Contains(',') && T.TryParse(text, CultureInfo.InvariantCulture, out T value))
        {
            return value;
        }

        refuse($"{option} must be a {(typeof(T) == typeof(double) ? "number" : "whole number")}, but is '{text}'.");
        return null;
    }

    /// <summary>Null if the command line is sound. An unknown option would otherwise be taken for a file's name.</summary>
    public static string? Mistake(ParseResult parsed)
    {
        Command command = parsed.CommandResult.Command;
        string help = $"See 'sonda {(command.Subcommands.Count > 0 ? "" : command.Name + " ")}--help'.";
        string? unknown = parsed
            .CommandResult.Children.OfType<System.CommandLine.Parsing.ArgumentResult>()
            .SelectMany(argument => argument.Tokens)
            .Select(token => token.Value)
            .Concat(parsed.UnmatchedTokens)
            .FirstOrDefault(word => word.StartsWith("--", StringComparison.Ordinal) || command.Subcommands.Count > 0);
        if (unknown is not null)
        {
            IEnumerable<string> known =
                command.Subcommands.Count > 0
                    ? command.Subcommands.Select(sub => sub.Name)
                    : command.Options.Select(option => option.Name);
            return $"There is no {(unknown.StartsWith('-') ? "option" : "command")} '{unknown}'. Choose from: {string.Join(", ", known)}. {help}";
        }

        return parsed.Errors.Count > 0 && parsed.Action?.ClearsParseErrors != true
            ? $"{parsed.Errors[0].Message} {help}"
            : null;
    }
}

/// <summary>A mistake on the command line.</summary>
internal sealed class UsageException(string message) : Exception(message);
