namespace Sonda;

public sealed partial class ModelBuilder
{
    /// <summary>
    /// Starts a state or a parameter again from its first guess on each valid row where a condition holds, before that
    /// row's readings.
    /// </summary>
    /// <param name="variable">As <see cref="State"/> or <see cref="Parameter"/> returns it.</param>
    /// <param name="condition">Of the inputs, the constants and time.</param>
    public void Reset(Expr variable, Expr condition) =>
        _equations.Add(Core.EquationModule.reset(NameOf(variable), Expr.Of(condition)));

    /// <summary>Makes a state, parameter or output an angle, which is reported within one turn.</summary>
    /// <param name="name">Its name.</param>
    /// <param name="lower">Where the turn begins, such as 0 or -180.</param>
    /// <param name="upper">The same angle, a turn later.</param>
    public void Wrap(string name, double lower, double upper) =>
        _equations.Add(Core.EquationModule.wrap(Required(name), lower, upper));

    /// <summary>Makes a sensor read an angle, so that a reading across the wrap is near its prediction.</summary>
    /// <inheritdoc cref="Wrap" path="/param"/>
    public void WrapSensor(string name, double lower, double upper) =>
        _equations.Add(Core.EquationModule.wrapSensor(Required(name), lower, upper));
}
