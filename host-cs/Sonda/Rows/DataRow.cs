namespace Sonda;

/// <summary>A row as it leaves merging, cleaning and resampling, in the source's time and units.</summary>
internal sealed class DataRow(int width)
{
    public double Time { get; set; }

    public Place Place { get; set; }

    /// <summary>NaN where missing.</summary>
    public double[] Values { get; } = new double[width];

    /// <summary>
    /// Null for a new row. Otherwise this revises the row of a time that has been given out, or adds one between two
    /// such rows, and only the signals marked here count.
    /// </summary>
    public bool[]? Revised { get; init; }

    /// <summary>When data.reported says that a revision became known; negative infinity if it was at once.</summary>
    public double KnownSince { get; set; } = double.NegativeInfinity;
}
