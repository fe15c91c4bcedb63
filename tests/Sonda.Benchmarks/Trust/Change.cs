namespace Sonda.Benchmarks;

/// <summary>A real change: a variable moves by <c>Size</c> over <c>Rows</c> rows, which is 1 for a jump.</summary>
internal sealed record Change(int Variable, int Onset, int Rows, double Size)
{
    public double At(int row) => Size * Math.Clamp((row - Onset + 1.0) / Rows, 0, 1);
}
