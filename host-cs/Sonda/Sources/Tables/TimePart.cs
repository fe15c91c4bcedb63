namespace Sonda;

/// <summary>A column of numbers that add to a stamp.</summary>
/// <param name="Column">Where it is.</param>
/// <param name="Unit">The microseconds in one.</param>
internal readonly record struct TimePart(int Column, double Unit)
{
    public const double Minute = 60 * Clock.Second;

    /// <summary>Whether 830 is half past eight.</summary>
    public bool HasPackedHours { get; init; }

    /// <summary>Its numbers stay below this, if they are part of the time.</summary>
    public double Limit { get; init; } = double.PositiveInfinity;

    /// <summary>With either decimal mark; NaN if the cell is no number.</summary>
    public static double NumberIn(ReadOnlySpan<char> cell) =>
        NumberText.TryParse(cell, cell.Contains(',') ? ',' : '.', out double number) ? number : double.NaN;

    /// <summary>In microseconds; NaN if the cell is no such part.</summary>
    public double Read(CellRows row)
    {
        double part = NumberIn(row[Column]);
        if (!(part < Limit))
        {
            return double.NaN;
        }

        if (!HasPackedHours)
        {
            return Math.Round(part * Unit);
        }

        double minutes = part % 100;
        return minutes < 60 ? (Math.Floor(part / 100) * Clock.Hour) + (minutes * Minute) : double.NaN;
    }
}
