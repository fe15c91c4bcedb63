namespace Sonda;

/// <summary>
/// An ARX model that follows a drifting plant, by recursive least squares:
/// y[k] = Offset + sum A[i] y[k-1-i] + sum B(u)[i] u[k-delay-i].
/// </summary>
public sealed class RecursiveArx
{
    private readonly Core.RecursiveLeastSquares _core;
    private readonly int _inputs;

    /// <summary>Starts with no knowledge.</summary>
    /// <param name="na">The number of past outputs.</param>
    /// <param name="nb">For each input, its number of coefficients.</param>
    /// <param name="delays">For each input, its delay in rows.</param>
    /// <param name="forgetting">What each row weighs of the next. About 1 / (1 - forgetting) rows count.</param>
    public RecursiveArx(int na, IReadOnlyList<int> nb, IReadOnlyList<int> delays, double forgetting)
    {
        ArgumentNullException.ThrowIfNull(nb);
        ArgumentNullException.ThrowIfNull(delays);
        if (nb.Count != delays.Count)
        {
            throw new InputException(
                $"There are {nb.Count} orders but {delays.Count} delays. Give one of each for every input."
            );
        }

        _inputs = nb.Count;
        _core = InputException.Guard(() => new Core.RecursiveLeastSquares(new(na, [.. nb], [.. delays]), forgetting));
    }

    /// <summary>The constant term.</summary>
    public double Offset => _core.Offset;

    /// <summary>The coefficients of the past outputs.</summary>
    public IReadOnlyList<double> A => _core.Model.A;

    /// <summary>The coefficients of one input.</summary>
    public IReadOnlyList<double> B(int input) =>
        (uint)input < (uint)_inputs ? _core.Model.B(input) : throw new ArgumentOutOfRangeException(nameof(input));

    /// <summary>Takes the next row, with NaN for what is missing. It allocates nothing.</summary>
    /// <returns>The output that was predicted for this row; NaN at first, and where a lag is missing.</returns>
    public double Update(double output, ReadOnlySpan<double> inputs) =>
        inputs.Length == _inputs
            ? _core.Update(output, inputs)
            : throw new InputException(
                $"The model takes {Wording.Count(_inputs, "input")}, but the row has {inputs.Length}."
            );
}
