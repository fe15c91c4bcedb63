using System.Globalization;

namespace Sonda;

/// <summary>
/// Reads a feed's values. What a file settles from its whole length, a feed settles from the cells so far.
/// </summary>
internal sealed class FeedCells(DataOptions options, string[] signals, bool[] isMeasured)
{
    private readonly char?[] _marks = new char?[signals.Length];
    private readonly string?[] _units = new string?[signals.Length];
    private readonly bool[] _isAnalogue = [.. isMeasured];
    private char? _anyMark;

    /// <summary>Where semicolons separate the cells, 1,234 has decimals.</summary>
    public bool PrefersCommas { get; set; }

    /// <summary>The signal that is the column of data.batch, if one is. Its value is a place in the names.</summary>
    public int? BatchSignal { get; init; }

    /// <summary>The batches' names that have been read.</summary>
    public List<string> BatchNames { get; } = [];

    /// <summary>Whether any signal may have a limit, since it is not known yet which are sensors.</summary>
    public bool TakesAnyLimit { get; set; }

    public bool IsMeasured(int signal) => isMeasured[signal];

    /// <summary>Null if the field is neither a number nor a missing value.</summary>
    public Sample? Read(int signal, Field field)
    {
        if (field.Kind == FieldKind.Structure)
        {
            return null;
        }

        if (signal == BatchSignal)
        {
            BatchNames.Add(ColumnNames.Unguard(field.Text));
            return new(signal, BatchNames.Count - 1, field.Text.Length == 0 ? Quality.Empty : Quality.Good);
        }

        if (options.IsListedMissing(field.Text))
        {
            return new(signal, double.NaN, Quality.StatusText);
        }

        if (field.Kind == FieldKind.Text)
        {
            ReadOnlySpan<char> cell = NumberText.WithoutLimitSign(field.Text, out int side);
            Sample? sample =
                side == 0 || isMeasured[signal] || TakesAnyLimit ? ReadText(signal, WithoutUnit(signal, cell)) : null;
            return sample is { } read ? read with { Value = Censored.Beyond(side, read.Value) } : null;
        }

        _isAnalogue[signal] = true;
        double value = double.Parse(field.Text, CultureInfo.InvariantCulture);
        return double.IsFinite(value) ? new(signal, value) : new(signal, double.NaN, Quality.StatusText);
    }

    /// <summary>Why <see cref="Read"/> gave nothing.</summary>
    public string FaultOf(int signal, Field field)
    {
        string cell = $"{Wording.Quote(field.Text)} in {Wording.Quote(signals[signal])}";
        bool isOpen = field.Kind == FieldKind.Text && NumberText.Classify(field.Text) == CellKind.CommaOrGroup;
        return isOpen ? $"{cell} could have decimals or thousands. Set data.decimal." : $"{cell} is not a number.";
    }

    private ReadOnlySpan<char> WithoutUnit(int signal, ReadOnlySpan<char> cell)
    {
        if (NumberText.Classify(cell) != CellKind.Malformed)
        {
            return cell;
        }

        string unit = NumberText.UnitOf(cell).ToString();
        _units[signal] ??= ColumnNames.IsUnit(unit) ? unit : null;
        return unit == _units[signal] ? cell[..^unit.Length].TrimEnd() : cell;
    }

    private Sample? ReadText(int signal, ReadOnlySpan<char> cell)
    {
        CellKind kind = NumberText.Classify(cell);
        if (NumberText.IsNumber(kind))
        {
            _isAnalogue[signal] = true;
            return MarkFor(signal, kind) is { } mark && NumberText.TryParse(cell, mark, out double value)
                ? new(signal, value)
                : null;
        }

        // Among measured values, "Off" is a status and not 0.
        return kind switch
        {
            CellKind.Malformed => null,
            CellKind.Empty => new(signal, double.NaN, Quality.Empty),
            CellKind.Switch when !_isAnalogue[signal] => new(signal, NumberText.SwitchValue(cell)),
            _ => new(signal, double.NaN, Quality.StatusText),
        };
    }

    /// <summary>Null for 1,234 while nothing has shown what its comma is.</summary>
    private char? MarkFor(int signal, CellKind kind)
    {
        if (kind is CellKind.Point or CellKind.Comma)
        {
            _anyMark = kind == CellKind.Point ? '.' : ',';
            _marks[signal] = _anyMark;
        }

        char? known = options.Decimal ?? _marks[signal] ?? _anyMark;
        if (kind != CellKind.CommaOrGroup)
        {
            return known ?? '.';
        }

        return known ?? (PrefersCommas ? ',' : null);
    }
}
