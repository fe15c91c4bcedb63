namespace Sonda;

/// <summary>What a cell could be, before the file's decimal mark is known.</summary>
internal enum CellKind
{
    Empty,

    /// <summary>The same number under either mark.</summary>
    Whole,

    /// <summary>A number only if the mark is a point: 1.5 or 1,234.5.</summary>
    Point,

    /// <summary>A number only if the mark is a comma.</summary>
    Comma,

    /// <summary>1.234: a decimal, or a thousands group.</summary>
    PointOrGroup,

    /// <summary>1,234: likewise.</summary>
    CommaOrGroup,

    /// <summary>What historians and spreadsheets write in place of a value.</summary>
    Status,

    /// <summary>True, false, on or off.</summary>
    Switch,

    /// <summary>Other text without a digit.</summary>
    Words,

    /// <summary>
    /// Other text with a digit, such as 12.3.4, 1O0 or ca. 5. Taking it for missing would hide a misread.
    /// </summary>
    Malformed,
}
