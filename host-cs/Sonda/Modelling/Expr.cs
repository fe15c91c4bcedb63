using static Sonda.Core.ExprModule;

namespace Sonda;

/// <summary>
/// A formula in a model's states, parameters, inputs and constants. Sonda differentiates and compiles it.
/// </summary>
public sealed class Expr
{
    private readonly Core.Expr _core;

    internal Expr(Core.Expr core) => _core = core;

    /// <summary>Model time.</summary>
    public static Expr Time { get; } = new(time);

    /// <summary>
    /// Reads equation text, such as <c>k * pA^2</c>. Its names are looked up when the model is built.
    /// </summary>
    public static Expr Parse(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        return new(InputException.Guard(() => Core.Parse.expression(text)));
    }

    /// <summary>A fixed number.</summary>
    public static implicit operator Expr(double value) => new(number(value));

    /// <summary>The negation.</summary>
    public static Expr operator -(Expr a) => new(-Of(a));

    /// <summary>The sum.</summary>
    public static Expr operator +(Expr a, Expr b) => new(Of(a) + Of(b));

    /// <summary>The difference.</summary>
    public static Expr operator -(Expr a, Expr b) => new(Of(a) - Of(b));

    /// <summary>The product.</summary>
    public static Expr operator *(Expr a, Expr b) => new(Of(a) * Of(b));

    /// <summary>The quotient.</summary>
    public static Expr operator /(Expr a, Expr b) => new(Of(a) / Of(b));

    /// <summary>1 where the comparison holds, otherwise 0.</summary>
    public static Expr operator <(Expr a, Expr b) => new(less(Of(a), Of(b)));

    /// <summary>1 where the comparison holds, otherwise 0.</summary>
    public static Expr operator >(Expr a, Expr b) => b < a;

    /// <summary>1 where the comparison holds, otherwise 0.</summary>
    public static Expr operator <=(Expr a, Expr b) => new(lessOrEqual(Of(a), Of(b)));

    /// <summary>1 where the comparison holds, otherwise 0.</summary>
    public static Expr operator >=(Expr a, Expr b) => b <= a;

    /// <summary>1 where both conditions hold, otherwise 0.</summary>
    public static Expr operator &(Expr a, Expr b) => new(both(Of(a), Of(b)));

    /// <summary>1 where either condition holds, otherwise 0.</summary>
    public static Expr operator |(Expr a, Expr b) => new(either(Of(a), Of(b)));

    /// <summary><paramref name="a"/> to the power <paramref name="b"/>.</summary>
    public static Expr Pow(Expr a, Expr b) => new(Core.Expr.Pow(Of(a), Of(b)));

    /// <summary>The exponential.</summary>
    public static Expr Exp(Expr a) => new(Core.Expr.Exp(Of(a)));

    /// <summary>The natural logarithm.</summary>
    public static Expr Log(Expr a) => new(Core.Expr.Log(Of(a)));

    /// <summary>The square root. Its slope at 0 is taken as 0.</summary>
    public static Expr Sqrt(Expr a) => new(Core.Expr.Sqrt(Of(a)));

    /// <summary>The sine.</summary>
    public static Expr Sin(Expr a) => new(Core.Expr.Sin(Of(a)));

    /// <summary>The cosine.</summary>
    public static Expr Cos(Expr a) => new(Core.Expr.Cos(Of(a)));

    /// <summary>The tangent.</summary>
    public static Expr Tan(Expr a) => new(Core.Expr.Tan(Of(a)));

    /// <summary>The hyperbolic tangent.</summary>
    public static Expr Tanh(Expr a) => new(Core.Expr.Tanh(Of(a)));

    /// <summary>The absolute value.</summary>
    public static Expr Abs(Expr a) => new(Core.Expr.Abs(Of(a)));

    /// <summary>The largest whole number that is not above it.</summary>
    public static Expr Floor(Expr a) => new(Core.Expr.Floor(Of(a)));

    /// <summary>The remainder, with the sign of <paramref name="b"/>.</summary>
    public static Expr Mod(Expr a, Expr b) => new(modulo(Of(a), Of(b)));

    /// <summary>The angle of the point (x, y), from -pi to pi.</summary>
    public static Expr Atan2(Expr y, Expr x) => new(Core.Expr.Atan2(Of(y), Of(x)));

    /// <summary>The sum; 0 if there are no terms.</summary>
    public static Expr Sum(IEnumerable<Expr> terms) => terms.DefaultIfEmpty(0).Aggregate((sum, term) => sum + term);

    /// <summary>The smaller of the two.</summary>
    public static Expr Min(Expr a, Expr b) => new(min(Of(a), Of(b)));

    /// <summary>The larger of the two.</summary>
    public static Expr Max(Expr a, Expr b) => new(max(Of(a), Of(b)));

    /// <summary>
    /// <paramref name="whenTrue"/> where the condition is not 0. The other branch need not be finite.
    /// </summary>
    public static Expr If(Expr condition, Expr whenTrue, Expr whenFalse) =>
        new(choose(Of(condition), Of(whenTrue), Of(whenFalse)));

    /// <summary>(a - b) / log(a / b), smooth through a = b.</summary>
    public static Expr LogMean(Expr a, Expr b) => new(logMean(Of(a), Of(b)));

    /// <summary>
    /// A formula of inputs as it was <paramref name="dead"/> earlier, which is a number or a formula of constants.
    /// Before the first row, inputs have their first value.
    /// </summary>
    public static Expr Delay(Expr value, Expr dead) => new(delay(Of(value), Of(dead)));

    internal static Core.Expr Of(Expr expression)
    {
        ArgumentNullException.ThrowIfNull(expression);
        return expression._core;
    }
}
