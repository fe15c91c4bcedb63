namespace Sonda;

/// <summary>What the package Sonda.Parquet adds.</summary>
internal interface IParquetFormat
{
    /// <summary>The columns' names as line 1, and then each row.</summary>
    IEnumerable<(long Line, string[] Cells)> Read(string name, Stream file, UnpackLimit limit);

    /// <param name="file">Stays open.</param>
    /// <param name="clock">Says what the times are.</param>
    /// <param name="signals">The names of the columns after the time.</param>
    /// <param name="rows">Times in the clock's terms, and values. The array may be used again.</param>
    void Write(Stream file, Clock clock, string[] signals, IEnumerable<(double Time, double[] Values)> rows);
}

/// <summary>
/// A Parquet file. Its reader is in a package of its own, so that programs without it carry none of its codecs.
/// </summary>
internal sealed class ParquetTable : TableSource
{
    private readonly SharedFile _file;
    private readonly UnpackLimit _limit;

    public ParquetTable(string name, SharedFile file, UnpackLimit limit)
        : base(name)
    {
        _file = file;
        _limit = limit;
        Format = "Parquet";
    }

    /// <summary>Null until Sonda.Parquet sets it.</summary>
    public static IParquetFormat? Installed { get; set; }

    /// <summary>A table of text may start with the same four letters, but hardly ends with them too.</summary>
    public static bool EndsAsOne(SharedFile file)
    {
        ReadOnlySpan<byte> mark = "PAR1"u8;
        using var tail = new BinaryReader(file.Reader());
        tail.BaseStream.Position = file.Length - mark.Length;
        return mark.SequenceEqual(tail.ReadBytes(mark.Length));
    }

    public static bool IsNamed(string path) => Path.GetExtension(path).ToUpperInvariant() is ".PARQUET" or ".PQ";

    public static IParquetFormat Require(string name) =>
        Installed
        ?? throw new InputException(
            $"{name}: Parquet needs the package Sonda.Parquet. Add it, and call ParquetFiles.Enable() first."
        );

    public override CellRows Rows() => new ListedRows(Name, Require(Name).Read(Name, _file.Reader(), _limit));

    public override DataOptions Adapt(DataOptions options) =>
        options with
        {
            Header = 1,
            FirstLine = 2,
            Decimal = null,
        };
}
