using Microsoft.FSharp.Collections;

namespace Sonda;

/// <summary>How a table runs between its points. Beyond them it goes on in a straight line.</summary>
public enum Interpolation
{
    /// <summary>In straight lines.</summary>
    Linear,

    /// <summary>Smoothly, and never beyond the two values on either side.</summary>
    Cubic,
}

/// <summary>A function of one or two arguments that is given at points. Its derivatives are exact.</summary>
public sealed class LookupTable
{
    private LookupTable(Core.LookupTable core) => Compiled = core;

    internal Core.LookupTable Compiled { get; }

    /// <summary>A table of one argument: y at each x, which rises or falls throughout.</summary>
    /// <exception cref="InputException">The points make no table.</exception>
    public static LookupTable Curve(double[] x, double[] y, Interpolation interpolation = Interpolation.Linear)
    {
        ArgumentNullException.ThrowIfNull(x);
        ArgumentNullException.ThrowIfNull(y);
        return new(InputException.Guard(() => Core.LookupTableModule.curve((Core.Interpolation)interpolation, x, y)));
    }

    /// <summary>A table of two arguments: z[i, j] at x[i] and y[j].</summary>
    /// <exception cref="InputException">The points make no table.</exception>
    public static LookupTable Surface(
        double[] x,
        double[] y,
        double[,] z,
        Interpolation interpolation = Interpolation.Linear
    )
    {
        ArgumentNullException.ThrowIfNull(x);
        ArgumentNullException.ThrowIfNull(y);
        ArgumentNullException.ThrowIfNull(z);
        var kind = (Core.Interpolation)interpolation;
        return new(InputException.Guard(() => Core.LookupTableModule.surface(kind, x, y, z)));
    }

    /// <summary>Its value at one argument, or two.</summary>
    public Expr At(params IEnumerable<Expr> arguments)
    {
        FSharpList<Core.Expr> given = ListModule.OfSeq(arguments.Select(Expr.Of));
        return new(InputException.Guard(() => Core.LookupTableModule.at(Compiled, given)));
    }
}
