using System.Globalization;

namespace Sonda;

/// <summary>A value of a job with its place: a number, a text, true or false, a list or a table.</summary>
/// <param name="key">The dotted key.</param>
/// <param name="place">`file:line`, or the `--set` that gave it.</param>
/// <param name="value">A double, a string, a bool, a list of settings, or null for a table.</param>
internal sealed class Setting(string key, string place, object? value)
{
    /// <summary>In seconds. It serves in a length of time, but not as a model's unit of time.</summary>
    private const double Millisecond = 1e-3;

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

    /// <summary>In a member of a range such as <c>"x[1..32]"</c>: the names and values of its indices.</summary>
    public Tuple<string, int>[] Indices { get; init; } = [];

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

    /// <summary>The table at the end of a path from here. Tables that are not there yet are added.</summary>
    public Setting EnsureTable(IEnumerable<string> path, string placeOfNew)
    {
        Setting table = this;
        foreach (string name in path)
        {
            table.Entries.TryAdd(name, new Setting(table.KeyOf(name), placeOfNew, null));
            table = table.Entries[name];
            if (!table.IsTable)
            {
                throw new InputException($"{placeOfNew}: {table.Key} is a value, and has no keys of its own.");
            }
        }

        return table;
    }

    public string KeyOf(string name) => key.Length == 0 ? name : $"{key}.{name}";

    /// <summary>This table, once it is known to have no other keys than these.</summary>
    public Setting Only(JobKey[] known) => Only(Array.ConvertAll(known, each => each.Name));

    public Setting Only(params string[] known)
    {
        if (!IsTable)
        {
            throw Wrong($"a table, such as {{ {known[0]} = ... }}");
        }

        if (Entries.Keys.FirstOrDefault(name => !known.Contains(name)) is { } unknown)
        {
            string lack = key.Length == 0 ? "A job has no table" : $"{key} has no key";
            throw Entries[unknown].Refusal($"{lack} {Wording.Quote(unknown)}. {Wording.Suggest(unknown, known)}");
        }

        return this;
    }

    public Setting Required(string name, string example) =>
        this[name] ?? throw Refusal($"{key} has no '{name}'. Add it: {name} = {example}.");

    public double Number() => value is double number && !double.IsNaN(number) ? number : throw Wrong("a number");

    public double Finite() => double.IsFinite(Number()) ? Number() : throw Wrong("a finite number");

    public int Whole(int least = int.MinValue)
    {
        if (value is double number && double.IsInteger(number) && number >= least && number <= int.MaxValue)
        {
            return (int)number;
        }

        throw Wrong(least == int.MinValue ? "a whole number" : $"a whole number from {least}");
    }

    public bool Flag() => value as bool? ?? throw Wrong("true or false");

    public string Text() => value as string ?? Typed ?? throw Wrong("text in quotes");

    /// <summary>A path, which is relative to the job unless <c>--set</c> gave it.</summary>
    public string PathFrom(string job) =>
        Typed is null ? Path.Combine(Path.GetDirectoryName(job) ?? "", Text()) : Text();

    /// <summary>A list, or one value as a list of one.</summary>
    public List<Setting> List()
    {
        if (IsTable)
        {
            throw Wrong("a list");
        }

        return value as List<Setting> ?? [this];
    }

    public T Choice<T>()
        where T : struct, Enum => Choice(Enum.GetValues<T>().ToDictionary(Wording.Word));

    public T Choice<T>(Dictionary<string, T> choices)
    {
        string text = Text();
        if (choices.TryGetValue(text.ToLowerInvariant(), out T? choice))
        {
            return choice;
        }

        throw Refusal($"{key} cannot be {Wording.Quote(text)}. {Wording.Suggest(text, choices.Keys)}");
    }

    /// <summary>A length of time in model units: a number of them, or a text such as "5 min".</summary>
    public double Duration(double unitSeconds)
    {
        double units = value switch
        {
            double number => number,
            string text => SecondsIn(text) / unitSeconds,
            _ => double.NaN,
        };
        if (units < 0 || !double.IsFinite(units))
        {
            throw Wrong("a length of time, such as 60 or \"5 min\" (ms, s, min, h or d)");
        }

        return units;
    }

    public InputException Wrong(string wanted) => Refusal($"{key} must be {wanted}, but is {Describe()}.");

    /// <summary>
    /// The setting under a dotted key whose names may hold dots themselves; else the nearest table above it.
    /// </summary>
    public Setting Nearest(string dotted)
    {
        if (this[dotted] is { } exact)
        {
            return exact;
        }

        string? longest = Entries
            .Keys.Where(name => dotted.StartsWith(name + ".", StringComparison.Ordinal))
            .MaxBy(name => name.Length);
        return longest is null ? this : Entries[longest].Nearest(dotted[(longest.Length + 1)..]);
    }

    /// <summary>The seconds in a text such as "5 min"; NaN if it is not a number and a unit.</summary>
    private static double SecondsIn(string text)
    {
        string unit = string.Concat(text.Reverse().TakeWhile(char.IsLetter).Reverse());
        if (!double.TryParse(text[..^unit.Length], NumberStyles.Float, CultureInfo.InvariantCulture, out double count))
        {
            return double.NaN;
        }

        return count * (unit == "ms" ? Millisecond : TimeUnits.GetValueOrDefault(unit, double.NaN));
    }

    private string Describe() =>
        value switch
        {
            null => "a table",
            double number => Wording.Show(number),
            string text => $"the text {Wording.Quote(text)}",
            true => "true",
            false => "false",
            _ => "a list",
        };
}
