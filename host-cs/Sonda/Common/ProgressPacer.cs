namespace Sonda;

/// <summary>What long work does after each row: it stops if asked to, and now and then says how far it is.</summary>
internal sealed class ProgressPacer(IProgress<double>? progress, CancellationToken cancellation)
{
    /// <summary>A report may post to a window, which costs more than a small model's step.</summary>
    private const int RowsBetweenReports = 64;

    private long _rows;

    /// <param name="done">From 0 to 1.</param>
    public void Report(double done)
    {
        cancellation.ThrowIfCancellationRequested();
        _rows++;
        if (_rows % RowsBetweenReports == 0)
        {
            progress?.Report(done);
        }
    }
}
