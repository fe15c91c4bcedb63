namespace Sonda;

/// <summary>A column, or a tag of a long layout, and the kinds of cell that the whole file has in it.</summary>
internal sealed class Signal(string name, int column, QualityColumn? quality = null)
{
    private static readonly CellKind[] Kinds = Enum.GetValues<CellKind>();

    private readonly long[] _counts = new long[Kinds.Length];
    private readonly (long Line, string Text)[] _firsts = new (long, string)[Kinds.Length];

    /// <summary>The first unit that followed a number.</summary>
    private string? _unit;
    private long _numbersWithUnit;

    public string Name => name;

    /// <summary>A unit that follows every one of its numbers; null if there is none, or if some lack it.</summary>
    public string? Unit => _numbersWithUnit == Numbers ? _unit : null;

    /// <summary>Where its cells are in a row.</summary>
    public int Column => column;

    /// <summary>The column that vouches for its values, if there is one.</summary>
    public QualityColumn? Quality => quality;

    public long Numbers => Kinds.Where(NumberText.IsNumber).Sum(kind => this[kind]);

    /// <summary>A column of true and false, or on and off, reads as 1 and 0.</summary>
    public bool IsSwitch =>
        Numbers == 0 && this[CellKind.Switch] > 0 && this[CellKind.Words] + this[CellKind.Malformed] == 0;

    public bool IsText =>
        !IsSwitch && (this[CellKind.Malformed] > Numbers || (Numbers == 0 && this[CellKind.Words] > 0));

    public bool IsBlank => _counts.Sum() == this[CellKind.Empty];

    /// <summary>How many of its cells are of this kind.</summary>
    public long this[CellKind kind] => _counts[(int)kind];

    public (long Line, string Text) First(CellKind kind) => _firsts[(int)kind];

    public void Add(CellKind kind, CellRows row)
    {
        if (kind == CellKind.Malformed)
        {
            ReadOnlySpan<char> cell = NumberText.WithoutLimitSign(row[column], out int side);
            kind = side == 0 ? kind : NumberText.Classify(cell);
            kind = kind == CellKind.Malformed ? KindWithoutUnit(cell) : kind;
        }

        ref long count = ref _counts[(int)kind];
        if (count == 0)
        {
            _firsts[(int)kind] = (row.Line, row[column].ToString());
        }

        count++;
    }

    /// <summary>A number with the signal's unit counts as that number. With any other it stays malformed.</summary>
    private CellKind KindWithoutUnit(ReadOnlySpan<char> cell)
    {
        ReadOnlySpan<char> unit = NumberText.UnitOf(cell);
        if (unit.IsEmpty)
        {
            return CellKind.Malformed;
        }

        _unit ??= unit.ToString();
        if (!unit.SequenceEqual(_unit))
        {
            return CellKind.Malformed;
        }

        _numbersWithUnit++;
        return NumberText.Classify(cell[..^unit.Length].TrimEnd());
    }
}
