using System.Globalization;

namespace Sonda;

/// <summary>A value of a job with its place: a number, a text, true or false, a list or a table.</summary>
/// <param name="key">The dotted key.</param>
/// <param name="place">`file:line`, or the `--set` that gave it.</param>
/// <param name="value">A double, a string, a bool, a list of settings, or null for a table.</param>
internal sealed class Setting(string key, string place, object? value)
{
    /// <summary>The seconds in each unit of time.</summary>
    public static readonly Dictionary<string, double> TimeUnits = new()
    {
        ["s"] = 1,
        ["min"] = 60,
        ["h"] = 3600,
        ["d"] = 86400,
    };

    public string Key => key;

    public string Place => place;

    public object? Value => value;

    public OrderedDictionary<string, Setting> Entries { get; } = [];

    /// <summary>Where the value stands in the job's text; for a table with a header, the header.</summary>
    public (int Start, int Length)? Span { get; set; }

    /// <summary>For a text: the lines of the file on which its content starts and ends.</summary>
    public (int First, int Last)? Lines { get; init; }

    /// <summary>The value as <c>--set</c> gave it, which serves where a text is wanted.</summary>
    public string? Typed { get; set; }

    public bool IsTable => value is null;

    public Setting? this[string name] => Entries.GetValueOrDefault(name);

    public InputException Refusal(string message) => new($"{place}: {message}");

    /// <summary>The table of this name, or an empty one.</summary>
    public Setting Table(string name) =>
        this[name] switch
        {
            null => new(KeyOf(name), place, null),
            { IsTable: true } table => table,
            var other => throw other.Wrong("a table"),
        };

    public string KeyOf(string name) => key.Length == 0 ? name : $"{key}.{name}";

    /// <summary>This table, once it is known to have no other keys than these.</summary>
    public Setting Only(params string[] known)
    {
        if (!IsTable)
        {
            throw Wrong($"a table, such as {{ {known[0]} = ... }}");
        }

        foreach ((string name, Setting entry) in Entries.Where(pair => !known.Contains(pair.Key)))
        {
            throw entry.Refusal(
                $"{(key.Length == 0 ? "A job has no table" : $"{key} has no key")} {Wording.Quote(name)}. {Wording.Suggest(name, known)}"
            );
        }

        return this;
    }

    public Setting Required(string name, string example) =>
        this[name] ?? throw Refusal($"{key} has no '{name}'. Add it: {name} = {example}.");

    public double Number() => value is double number && !double.IsNaN(number) ? number : throw Wrong("a number");

    public double Finite() => double.IsFinite(Number()) ? Number() : throw Wrong("a finite number");

    public int Whole(int least = int.MinValue) =>
        value is double number && double.IsInteger(number) && number >= least && number <= int.MaxValue
            ? (int)number
            : throw Wrong(least == int.MinValue ? "a whole number" : $"a whole number from {least}");

    public bool Flag() => value as bool? ?? throw Wrong("true or false");

    public string Text() => value as string ?? Typed ?? throw Wrong("text in quotes");

    /// <summary>A path, which is relative to the job unless <c>--set</c> gave it.</summary>
    public string PathFrom(string job) =>
        Typed is null ? Path.Combine(Path.GetDirectoryName(job) ?? "", Text()) : Text();

    /// <summary>A list, or one value as a list of one.</summary>
    public List<Setting> List() => value as List<Setting> ?? (IsTable ? throw Wrong("a list") : [this]);

    public T Choice<T>()
        where T : struct, Enum => Choice(Enum.GetValues<T>().ToDictionary(Wording.Word));

    public T Choice<T>(Dictionary<string, T> choices) =>
        choices.TryGetValue(Text().ToLowerInvariant(), out T? choice)
            ? choice
            : throw Refusal($"{key} cannot be {Wording.Quote(Text())}. {Wording.Suggest(Text(), choices.Keys)}");

    /// <summary>A length of time in model units: a number of them, or a text such as "5 min".</summary>
    public double Duration(double unitSeconds)
    {
        double units = value as double? ?? double.NaN;
        if (value is string text)
        {
            string unit = string.Concat(text.Reverse().TakeWhile(char.IsLetter).Reverse());
            double seconds = unit == "ms" ? 1e-3 : TimeUnits.GetValueOrDefault(unit, double.NaN);
            units = double.TryParse(
                text[..^unit.Length],
                NumberStyles.Float,
                CultureInfo.InvariantCulture,
                out double count
            )
                ? count * seconds / unitSeconds
                : double.NaN;
        }

        return units >= 0 && double.IsFinite(units)
            ? units
            : throw Wrong("a length of time, such as 60 or \"5 min\" (ms, s, min, h or d)");
    }

    public InputException Wrong(string wanted) =>
        Refusal(
            $"{key} must be {wanted}, but is "
                + value switch
                {
                    null => "a table.",
                    double number => $"{Wording.Show(number)}.",
                    string text => $"the text {Wording.Quote(text)}.",
                    bool flag => flag ? "true." : "false.",
                    _ => "a list.",
                }
        );

    /// <summary>The setting under a dotted key whose names may hold dots themselves; else the nearest table above it.</summary>
    public Setting Nearest(string dotted) =>
        this[dotted]
        ?? Entries
            .Where(pair => dotted.StartsWith(pair.Key + ".", StringComparison.Ordinal))
            .OrderByDescending(pair => pair.Key.Length)
            .Select(pair => pair.Value.Nearest(dotted[(pair.Key.Length + 1)..]))
            .FirstOrDefault(this);
}
