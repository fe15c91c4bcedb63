namespace Sonda;

/// <summary>Reads a live feed's cells. What a file settles from its whole length, a feed settles from the cells so far.</summary>
internal sealed class FeedCells(DataOptions options, bool[] isMeasured)
{
    private readonly char?[] _marks = new char?[isMeasured.Length];
    private readonly string?[] _units = new string?[isMeasured.Length];
    private readonly bool[] _isAnalogue = [.. isMeasured];
    private char? _anyMark;

    /// <summary>False if the cell is neither a number nor a missing value.</summary>
    public bool TryRead(int column, ReadOnlySpan<char> cell, char delimiter, out double value)
    {
        CellKind kind = options.IsListedMissing(cell) ? CellKind.Status : NumberText.Classify(cell);
        if (
            kind == CellKind.Malformed
            && NumberText.UnitOf(cell).ToString() is var unit
            && unit == (_units[column] ?? (ColumnNames.IsUnit(unit) ? unit : null))
        )
        {
            _units[column] = unit;
            cell = cell[..^unit.Length].TrimEnd();
            kind = NumberText.Classify(cell);
        }

        if (!NumberText.IsNumber(kind))
        {
            // Among measured values, "Off" is a status and not 0.
            value = kind == CellKind.Switch && !_isAnalogue[column] ? NumberText.SwitchValue(cell) : double.NaN;
            return kind != CellKind.Malformed;
        }

        if (kind is CellKind.Point or CellKind.Comma)
        {
            _anyMark = _marks[column] = kind == CellKind.Point ? '.' : ',';
        }

        _isAnalogue[column] = true;
        char? mark = options.Decimal
            ?? _marks[column]
            ?? _anyMark
            ?? (
                kind != CellKind.CommaOrGroup ? '.'
                : delimiter == ';' ? ','
                : null
            );
        bool isRead = NumberText.TryParse(cell, mark ?? '.', out value) && mark is not null;
        value = options.MissingNumbers.Contains(value) ? double.NaN : value;
        return isRead;
    }
}
