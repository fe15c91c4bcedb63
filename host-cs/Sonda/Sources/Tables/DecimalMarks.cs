namespace Sonda;

/// <summary>Decides each signal's decimal mark: from its own cells, then the file's, then the delimiter.</summary>
internal sealed class DecimalMarks(
    string file,
    IReadOnlyList<Signal> signals,
    char? delimiter,
    char? given,
    bool datesHaveDots
)
{
    private readonly bool _fileHasPoints = signals.Any(signal => !signal.IsText && signal[CellKind.Point] > 0);
    private readonly bool _fileHasCommas = signals.Any(signal => !signal.IsText && signal[CellKind.Comma] > 0);

    public char Of(Signal signal) => given ?? ByOwnCells(signal) ?? ByOtherColumns() ?? ByCustom(signal);

    /// <summary>A note, if only other columns show that this one's marks are thousands.</summary>
    public string? Doubt(Signal signal)
    {
        char mark = Of(signal);
        CellKind grouped = mark == '.' ? CellKind.CommaOrGroup : CellKind.PointOrGroup;
        bool showsOwnMark = signal[CellKind.Point] + signal[CellKind.Comma] > 0;
        if (given is not null || showsOwnMark || signal[grouped] == 0)
        {
            return null;
        }

        return $"{Wording.Quote(signal.First(grouped).Text)} in {Wording.Quote(signal.Name)} was read as thousands, "
            + $"since other columns have the decimal mark '{mark}'. If that is wrong, export it with one mark.";
    }

    private static char? OnlyMark(bool hasPoints, bool hasCommas) =>
        (hasPoints, hasCommas) switch
        {
            (true, false) => '.',
            (false, true) => ',',
            _ => null,
        };

    private char? ByOwnCells(Signal signal)
    {
        bool hasPoints = signal[CellKind.Point] > 0;
        bool hasCommas = signal[CellKind.Comma] > 0;
        if (hasPoints && hasCommas)
        {
            (long Line, string Text) point = signal.First(CellKind.Point);
            (long Line, string Text) comma = signal.First(CellKind.Comma);
            throw new InputException(
                $"{file}:{Math.Max(point.Line, comma.Line)}: {Wording.Quote(signal.Name)} has both "
                    + $"{Wording.Quote(point.Text)} (line {point.Line}) "
                    + $"and {Wording.Quote(comma.Text)} (line {comma.Line}). "
                    + "Use one decimal mark, or set data.decimal and list the odd cell in data.missing."
            );
        }

        return OnlyMark(hasPoints, hasCommas);
    }

    private char? ByOtherColumns() => OnlyMark(_fileHasPoints, _fileHasCommas);

    /// <summary>Every mark in the column has three digits after it, and the rest of the file does not help.</summary>
    private char ByCustom(Signal signal)
    {
        bool hasPoints = signal[CellKind.PointOrGroup] > 0;
        bool hasCommas = signal[CellKind.CommaOrGroup] > 0;

        // 987 beside 1.234 is what thousands look like, and a fixed number of decimals does not.
        bool looksGrouped = signal[CellKind.Whole] > 0;

        // Semicolons and dates such as 13.03.2025 come from countries that write a decimal comma.
        bool mayUseCommas = delimiter == ';' || (delimiter != ',' && datesHaveDots);
        bool pointsMayGroup = hasPoints && mayUseCommas && (looksGrouped || datesHaveDots);
        if (!hasCommas && !pointsMayGroup)
        {
            return '.';
        }

        if (!hasPoints && mayUseCommas && !looksGrouped)
        {
            return ',';
        }

        (long line, string text) = signal.First(hasCommas ? CellKind.CommaOrGroup : CellKind.PointOrGroup);
        throw new InputException(
            $"{file}:{line}: {Wording.Quote(text)} in {Wording.Quote(signal.Name)} could have decimals or thousands, "
                + "and no other cell settles it. Set data.decimal to \".\" or \",\"."
        );
    }
}
