namespace Sonda;

/// <summary>
/// The built-in plants, complete with tuning. Add sensors or outputs before building, and change numbers with
/// <see cref="Model.With"/>.
/// </summary>
public static class Plants
{
    internal static readonly Dictionary<string, Func<Core.ModelSpec>> ByName = new()
    {
        ["cstr"] = Core.Cstr.spec,
        ["exchanger"] = Core.QuenchExchanger.spec,
    };

    /// <summary>
    /// A cooled reactor with five steady states. Input qc; states x1 to x4; sensors y1 and y2 on x1 and x2.
    /// </summary>
    public static ModelBuilder Cstr() => new(Core.Cstr.spec());

    /// <summary>
    /// A quench exchanger that fouls, in SI units. Inputs mi, Ti and Po; states and sensors To and Pi; parameters k1
    /// and F.
    /// </summary>
    public static ModelBuilder Exchanger() => new(Core.QuenchExchanger.spec());
}
