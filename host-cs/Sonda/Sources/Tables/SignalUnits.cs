using System.Globalization;

namespace Sonda;

/// <summary>
/// The units that one signal's values come in. Those that differ only by an SI prefix go to the smallest.
/// </summary>
internal sealed class SignalUnits
{
    private static readonly string[] Bases =
    [
        "W",
        "Wh",
        "Wp",
        "VA",
        "var",
        "VAr",
        "V",
        "A",
        "Ah",
        "Pa",
        "bar",
        "g",
        "l",
        "L",
        "m",
        "J",
        "N",
        "Hz",
        "S",
        "mol",
        "s",
    ];

    private static readonly Dictionary<char, double> Prefixes = new()
    {
        ['G'] = 1e9,
        ['M'] = 1e6,
        ['k'] = 1e3,
        ['h'] = 1e2,
        ['c'] = 1e-2,
        ['m'] = 1e-3,
        ['µ'] = 1e-6,
        ['μ'] = 1e-6,
        ['u'] = 1e-6,
        ['n'] = 1e-9,
    };

    /// <summary>Each unit so far, with its prefix's factor.</summary>
    private readonly Dictionary<string, double> _factors = [];
    private string? _base;
    private double _smallest = double.PositiveInfinity;

    public bool IsEmpty => _factors.Count == 0;

    /// <summary>The first unit that is of another kind than the rest; null if none is.</summary>
    public string? Stranger { get; private set; }

    /// <summary>False for a unit of another kind.</summary>
    public bool TryAdd(ReadOnlySpan<char> unit)
    {
        if (_factors.GetAlternateLookup<ReadOnlySpan<char>>().ContainsKey(unit))
        {
            return true;
        }

        (string stem, double factor) = Split(unit.ToString());
        if ((_base ??= stem) != stem)
        {
            Stranger ??= unit.ToString();
            return false;
        }

        _factors[unit.ToString()] = factor;
        _smallest = Math.Min(_smallest, factor);
        return true;
    }

    public bool Has(ReadOnlySpan<char> unit) => _factors.GetAlternateLookup<ReadOnlySpan<char>>().ContainsKey(unit);

    /// <summary>A value in the smallest unit. One in an unknown unit stays as it is.</summary>
    public double Convert(double value, ReadOnlySpan<char> unit)
    {
        if (
            !_factors.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(unit, out double factor)
            || factor == _smallest
        )
        {
            return value;
        }

        // By way of 15 digits, 1.1 kW is 1100 W and not 1100.0000000000002.
        return double.Parse(
            (value * factor / _smallest).ToString("G15", CultureInfo.InvariantCulture),
            CultureInfo.InvariantCulture
        );
    }

    /// <summary>What the user should know of a signal's units; null if it has one, or none.</summary>
    public string? Note(string signal, bool tellsOfStranger)
    {
        if (Stranger is not null && tellsOfStranger)
        {
            return $"{Wording.Quote(signal)} has values in {Wording.Quote(_factors.Keys.First())} "
                + $"and in {Wording.Quote(Stranger)}, "
                + "which were taken as they are. To keep them apart, add the column of units to data.stacked_by.";
        }

        string smallest = _factors.FirstOrDefault(pair => pair.Value == _smallest).Key;
        return _factors.Count > 1
            ? $"{Wording.Quote(signal)} has values in {Wording.List(_factors.Keys)}. All were read in {smallest}."
            : null;
    }

    /// <summary>kg/h is a thousand g/h. A power, as in cm3, is left whole.</summary>
    private static (string Base, double Factor) Split(string unit)
    {
        string numerator = unit.Split('/')[0];
        bool hasPrefix = !Bases.Contains(numerator) && numerator.Length > 1 && Bases.Contains(numerator[1..]);
        return hasPrefix && Prefixes.TryGetValue(unit[0], out double factor) ? (unit[1..], factor) : (unit, 1);
    }
}
