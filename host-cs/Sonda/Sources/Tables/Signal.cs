namespace Sonda;

/// <summary>A column, or a tag of a long layout, and the kinds of cell that the whole file has in it.</summary>
internal sealed class Signal(string name, int column, QualityColumn? quality = null)
{
    private readonly long[] _counts = new long[Enum.GetValues<CellKind>().Length];
    private readonly (long Line, string Text)[] _firsts = new (long, string)[Enum.GetValues<CellKind>().Length];
    private string? _unit;
    private long _withUnit;

    public string Name => name;

    /// <summary>A unit that follows every one of its numbers; null if there is none, or if some lack it.</summary>
    public string? Unit => _withUnit == Numbers ? _unit : null;

    /// <summary>Where its cells are in a row.</summary>
    public int Column => column;

    /// <summary>The column that vouches for its values, if there is one.</summary>
    public QualityColumn? Quality => quality;

    public long Numbers => _counts[(int)CellKind.Whole..((int)CellKind.CommaOrGroup + 1)].Sum();

    /// <summary>A column of true and false, or on and off, reads as 1 and 0.</summary>
    public bool IsSwitch =>
        Numbers == 0 && this[CellKind.Switch] > 0 && this[CellKind.Words] + this[CellKind.Malformed] == 0;

    public bool IsText =>
        !IsSwitch && (this[CellKind.Malformed] > Numbers || (Numbers == 0 && this[CellKind.Words] > 0));

    public bool IsBlank => _counts.Sum() == this[CellKind.Empty];

    public long this[CellKind kind] => _counts[(int)kind];

    public (long Line, string Text) First(CellKind kind) => _firsts[(int)kind];

    public void Add(CellKind kind, CellRows row)
    {
        if (
            kind == CellKind.Malformed
            && NumberText.UnitOf(row[column]) is [_, ..] unit
            && unit.SequenceEqual(_unit ??= unit.ToString())
        )
        {
            _withUnit++;
            kind = NumberText.Classify(row[column][..^unit.Length].TrimEnd());
        }

        if (_counts[(int)kind]++ == 0)
        {
            _firsts[(int)kind] = (row.Line, row[column].ToString());
        }
    }
}

/// <summary>Decides each signal's decimal mark: from its own cells, then the file's, then the delimiter.</summary>
internal sealed class DecimalMarks(
    string file,
    IReadOnlyList<Signal> signals,
    char? delimiter,
    char? given,
    bool datesHaveDots
)
{
    private readonly bool _hasPoints = signals.Any(signal => !signal.IsText && signal[CellKind.Point] > 0);
    private readonly bool _hasCommas = signals.Any(signal => !signal.IsText && signal[CellKind.Comma] > 0);

    public char Of(Signal signal)
    {
        (bool points, bool commas) = (signal[CellKind.Point] > 0, signal[CellKind.Comma] > 0);
        if (given is null && points && commas)
        {
            (var point, var comma) = (signal.First(CellKind.Point), signal.First(CellKind.Comma));
            throw new InputException(
                $"{file}:{Math.Max(point.Line, comma.Line)}: {Wording.Quote(signal.Name)} has both {Wording.Quote(point.Text)} (line {point.Line}) "
                    + $"and {Wording.Quote(comma.Text)} (line {comma.Line}). Use one decimal mark, or set data.decimal and list the odd cell in data.missing."
            );
        }

        return given
            ?? (
                points ? '.'
                : commas ? ','
                : _hasPoints != _hasCommas ? (_hasPoints ? '.' : ',')
                : ByCustom(signal)
            );
    }

    /// <summary>A note, if only other columns show that this one's marks are thousands.</summary>
    public string? Doubt(Signal signal)
    {
        CellKind grouped = Of(signal) == '.' ? CellKind.CommaOrGroup : CellKind.PointOrGroup;
        return given is null && signal[grouped] > 0 && signal[CellKind.Point] + signal[CellKind.Comma] == 0
            ? $"{Wording.Quote(signal.First(grouped).Text)} in {Wording.Quote(signal.Name)} was read as thousands, since other columns have the decimal mark '{Of(signal)}'. If that is wrong, export it with one mark."
            : null;
    }

    /// <summary>Every mark in the column has three digits after it, and the rest of the file does not help.</summary>
    private char ByCustom(Signal signal)
    {
        (bool points, bool commas) = (signal[CellKind.PointOrGroup] > 0, signal[CellKind.CommaOrGroup] > 0);

        // 987 beside 1.234 is what thousands look like, and a fixed number of decimals does not.
        bool looksGrouped = signal[CellKind.Whole] > 0;
        bool mayUseCommas = delimiter == ';' || (delimiter != ',' && datesHaveDots);
        if (!commas && !(points && mayUseCommas && (looksGrouped || datesHaveDots)))
        {
            return '.';
        }

        if (!points && mayUseCommas && !looksGrouped)
        {
            return ',';
        }

        (long line, string text) = signal.First(commas ? CellKind.CommaOrGroup : CellKind.PointOrGroup);
        throw new InputException(
            $"{file}:{line}: {Wording.Quote(text)} in {Wording.Quote(signal.Name)} could have decimals or thousands, "
                + "and no other cell settles it. Set data.decimal to \".\" or \",\"."
        );
    }
}
