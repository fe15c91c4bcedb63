using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;

namespace Sonda.Cli;

/// <summary>The arguments and options that commands share, and the messages for mistakes in them.</summary>
internal static class Usage
{
    public static Argument<string> Job() => new("JOB") { Description = "The job file." };

    public static Argument<string[]> Data() =>
        new("DATA")
        {
            Description = "The plant files, which are merged by time. By default, 'file' in the job's [data].",
            Arity = ArgumentArity.ZeroOrMore,
        };

    public static Argument<string[]> RequiredData() =>
        new("DATA") { Description = "The plant files, which are merged by time.", Arity = ArgumentArity.OneOrMore };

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
            CustomParser = result => ReadNumber<T>(name, result),
        };

    /// <summary>The job, with the <c>--set</c> changes and then those that a command's own flags stand for.</summary>
    public static Job Load(this ParseResult parsed, params (string Flag, string Key)[] shorthands)
    {
        List<string> settings = [.. parsed.Settings()];
        foreach ((string flag, string key) in shorthands)
        {
            if (parsed.GetValue<string?>(flag) is { } value)
            {
                settings.Add($"{key}={value}");
            }
        }

        return Sonda.Job.Load(parsed.GetRequiredValue<string>("JOB"), settings);
    }

    public static string[] Settings(this ParseResult parsed) => parsed.GetValue<string[]>("--set") ?? [];

    public static string[] DataPaths(this ParseResult parsed) => parsed.GetValue<string[]>("DATA") ?? [];

    public static string OutPath(this ParseResult parsed) =>
        parsed.GetRequiredValue<string>("--out") is { Length: > 0 } path ? path : ".";

    /// <summary>Gives the report's path. Without one, an earlier report goes, since it shows other results.</summary>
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
        string text = parsed.GetValue<string?>(option) ?? "";

        // An odd quote, as in 6" pipe, is part of a name.
        bool arePaired = text.Count(character => character == '"') % 2 == 0;
        List<string> names = [""];
        bool isQuoted = false;
        foreach (char character in text)
        {
            if (character == '"' && arePaired)
            {
                isQuoted = !isQuoted;
            }
            else if (character == ',' && !isQuoted)
            {
                names.Add("");
            }
            else
            {
                names[^1] += character;
            }
        }

        return [.. names.Select(name => name.Trim()).Where(name => name.Length > 0)];
    }

    public static Dictionary<string, double> InputValues(this ParseResult parsed)
    {
        Dictionary<string, double> values = [];
        string[] given = parsed.GetValue<string[]>("--input") ?? [];
        foreach (string pair in given.SelectMany(text => text.Split(',')))
        {
            string[] parts = pair.Split('=', 2, StringSplitOptions.TrimEntries);
            if (parts is not [var name, var typed] || Parse<double>(typed) is not { } value)
            {
                throw new UsageException($"--input '{pair}': Write NAME=VALUE, such as qc=2.3.");
            }

            values[name] = value;
        }

        return values;
    }

    /// <summary>Null if it is no such number. .NET would take a decimal comma for a separator of thousands.</summary>
    public static T? Parse<T>(string text)
        where T : struct, IParsable<T> =>
        !text.Contains(',') && T.TryParse(text, CultureInfo.InvariantCulture, out T value) ? value : null;

    /// <summary>The message for a text that <see cref="Parse"/> refuses.</summary>
    public static string NoNumber<T>(string option, string text) =>
        $"{option} must be a {(typeof(T) == typeof(double) ? "number" : "whole number")}, but is '{text}'.";

    /// <summary>Null if the command line is sound.</summary>
    public static string? Mistake(ParseResult parsed)
    {
        Command command = parsed.CommandResult.Command;
        bool isRoot = command.Subcommands.Count > 0;
        string help = isRoot ? "See 'sonda --help'." : $"See 'sonda {command.Name} --help'.";
        if (UnknownWord(parsed, isRoot) is { } unknown)
        {
            IEnumerable<Symbol> known = isRoot ? command.Subcommands : command.Options;
            string kind = unknown.StartsWith('-') ? "option" : "command";
            string choices = string.Join(", ", known.Select(symbol => symbol.Name));
            return $"There is no {kind} '{unknown}'. Choose from: {choices}. {help}";
        }

        bool hasErrors = parsed.Errors.Count > 0 && parsed.Action?.ClearsParseErrors != true;
        return hasErrors ? $"{parsed.Errors[0].Message} {help}" : null;
    }

    /// <summary>The parser takes an unknown option for a file's name.</summary>
    private static string? UnknownWord(ParseResult parsed, bool isRoot)
    {
        IEnumerable<ArgumentResult> arguments = parsed.CommandResult.Children.OfType<ArgumentResult>();
        IEnumerable<string> values = arguments.SelectMany(argument => argument.Tokens).Select(token => token.Value);
        IEnumerable<string> words = values.Concat(parsed.UnmatchedTokens);
        return words.FirstOrDefault(word => isRoot || word.StartsWith("--", StringComparison.Ordinal));
    }

    private static T? ReadNumber<T>(string option, ArgumentResult result)
        where T : struct, IParsable<T>
    {
        string text = result.Tokens[0].Value;
        T? number = Parse<T>(text);
        if (number is null)
        {
            result.AddError(NoNumber<T>(option, text));
        }

        return number;
    }
}

/// <summary>A mistake on the command line.</summary>
internal sealed class UsageException(string message) : Exception(message);
