namespace Sonda;

/// <summary>Adds Parquet to the plant files that Sonda reads, and to those that it converts to.</summary>
public static class ParquetFiles
{
    /// <summary>Call once, before the first Parquet file is opened or written.</summary>
    public static void Enable() => ParquetTable.Installed = new Format();

    private sealed class Format : IParquetFormat
    {
        public IEnumerable<(long Line, string[] Cells)> Read(string name, Stream file, UnpackLimit limit) =>
            ParquetReading.Rows(name, file, limit);

        public void Write(
            Stream file,
            Clock clock,
            string[] signals,
            IEnumerable<(double Time, double[] Values)> rows
        ) => Task.Run(() => ParquetWriting.Write(file, clock, signals, rows)).GetAwaiter().GetResult();
    }
}
