namespace Sonda;

/// <summary>What spreadsheet programs make of a cell of text.</summary>
internal static class Spreadsheets
{
    /// <summary>Whether a spreadsheet would run the text as a formula, unless an apostrophe came first.</summary>
    public static bool LooksLikeFormula(ReadOnlySpan<char> text) =>
        text.TrimStart(' ') is ['=' or '+' or '-' or '@' or '\t' or '\r', ..];

    /// <summary>Whether the text is a formula's error in any language, such as #DIV/0!, #NAME? or #BEZUG!.</summary>
    public static bool IsError(ReadOnlySpan<char> text) =>
        text is "#N/A" or "#NV" || (text is ['#', _, .., '!' or '?'] && !text.Contains(' '));
}
