namespace Sonda;

/// <summary>A command's progress and cancellation, or those of one part of its work.</summary>
/// <param name="progress">The caller's.</param>
/// <param name="cancellation">The caller's.</param>
internal sealed class WorkProgress(IProgress<double>? progress, CancellationToken cancellation) : IProgress<double>
{
    private double _from;
    private double _to = 1;

    public CancellationToken Cancellation => cancellation;

    /// <summary>The work between two shares of this work.</summary>
    public WorkProgress Part(double from, double to) =>
        new(progress, cancellation) { _from = ShareOfWhole(from), _to = ShareOfWhole(to) };

    /// <summary>Says what share is done, or stops if the caller has asked for that.</summary>
    public void Report(double value)
    {
        cancellation.ThrowIfCancellationRequested();
        progress?.Report(ShareOfWhole(value));
    }

    /// <summary>Says that all is done. It is then too late to stop.</summary>
    public void Finish() => progress?.Report(_to);

    /// <summary>For a loop over rows.</summary>
    public ProgressPacer Pacer() => new(this, cancellation);

    /// <summary>As <see cref="Cores.ForEach"/>, but it stops between pieces.</summary>
    public void ForEach(int count, Action<int> body) => Cores.ForEach(count, piece =>
        {
            cancellation.ThrowIfCancellationRequested();
            body(piece);
        });

    private double ShareOfWhole(double share) => double.Lerp(_from, _to, Math.Clamp(share, 0, 1));
}
