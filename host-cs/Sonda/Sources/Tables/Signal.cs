namespace Sonda;

/// <summary>A column, or a tag of a long layout, and the kinds of cell that the whole file has in it.</summary>
internal sealed class Signal(string name, int column, QualityColumn? quality = null)
{
    private static readonly CellKind[] Kinds = Enum.GetValues<CellKind>();

    private readonly long[] _counts = new long[Kinds.Length];
    private readonly (long Line, string Text)[] _firsts = new (long, string)[Kinds.Length];

    private long _numbersWithUnit;
    private long _bareZeros;

    /// <summary>The fewest and the most groups of three digits in a cell, while every cell is of that form.</summary>
    private (int Fewest, int Most)? _groups = (int.MaxValue, 0);

    public string Name => name;

    /// <summary>The column that has each value's unit, if one does.</summary>
    public int? UnitColumn { get; init; }

    /// <summary>Those that follow its numbers, or stand in that column.</summary>
    public SignalUnits Units { get; } = new();

    /// <summary>Whether a unit follows every one of its numbers but 0.</summary>
    public bool HasUnitsInCells => _numbersWithUnit > 0 && _numbersWithUnit + _bareZeros == Numbers;

    /// <summary>Where its cells are in a row.</summary>
    public int Column => column;

    /// <summary>The column that vouches for its values, if there is one.</summary>
    public QualityColumn? Quality => quality;

    public long Numbers => Kinds.Where(NumberText.IsNumber).Sum(kind => this[kind]);

    /// <summary>A column of true and false, or on and off, reads as 1 and 0.</summary>
    public bool IsSwitch =>
        Numbers == 0 && this[CellKind.Switch] > 0 && this[CellKind.Words] + this[CellKind.Malformed] == 0;

    public bool IsText =>
        !IsSwitch
        && (IsListOfCodes || this[CellKind.Malformed] > Numbers || (Numbers == 0 && this[CellKind.Words] > 0));

    /// <summary>201 beside 201,305,118: no number grows a millionfold and keeps three digits in front.</summary>
    public bool IsListOfCodes => _groups is var (fewest, most) && most - 2 >= fewest;

    public bool IsBlank => _counts.Sum() == this[CellKind.Empty];

    /// <summary>How many of its cells are of this kind.</summary>
    public long this[CellKind kind] => _counts[(int)kind];

    public (long Line, string Text) First(CellKind kind) => _firsts[(int)kind];

    /// <summary>A cell that shows why it is text.</summary>
    public (long Line, string Text) FirstText =>
        First(Array.Find([CellKind.Malformed, CellKind.Words, CellKind.Point], kind => this[kind] > 0));

    public void Add(CellKind kind, CellRows row)
    {
        _bareZeros += kind == CellKind.Whole && row[column] is "0" ? 1 : 0;
        if (_groups is not null && kind is not (CellKind.Empty or CellKind.Status))
        {
            CountGroups(row[column]);
        }

        if (kind == CellKind.Malformed)
        {
            ReadOnlySpan<char> cell = NumberText.WithoutLimitSign(row[column], out int side);
            kind = side == 0 ? kind : NumberText.Classify(cell);
            kind = kind == CellKind.Malformed ? KindWithoutUnit(cell) : kind;
        }

        if (UnitColumn is { } units && NumberText.IsNumber(kind) && !row[units].IsEmpty)
        {
            Units.TryAdd(row[units]);
        }

        ref long count = ref _counts[(int)kind];
        if (count == 0)
        {
            _firsts[(int)kind] = (row.Line, row[column].ToString());
        }

        count++;
    }

    private void CountGroups(ReadOnlySpan<char> cell)
    {
        const int GroupLength = UnusualNumbers.GroupSize + 1;
        int groups = cell.Count(',') + 1;
        bool isGrouped = cell.Length + 1 == groups * GroupLength && cell.Trim(",0123456789").IsEmpty;
        _groups =
            isGrouped && _groups is var (fewest, most) ? (Math.Min(fewest, groups), Math.Max(most, groups)) : null;
    }

    /// <summary>A number with the signal's unit counts as that number. With any other it stays malformed.</summary>
    private CellKind KindWithoutUnit(ReadOnlySpan<char> cell)
    {
        ReadOnlySpan<char> unit = NumberText.UnitOf(cell);
        if (unit.IsEmpty || !Units.TryAdd(unit))
        {
            return CellKind.Malformed;
        }

        _numbersWithUnit++;
        return NumberText.Classify(cell[..^unit.Length].TrimEnd());
    }
}
