namespace Sonda;

/// <summary>Says in words what an ARX, ARMAX or output-error model is.</summary>
internal static class ModelFindings
{
    /// <param name="model">The model.</param>
    /// <param name="level">A process model, if one shows that the output integrates.</param>
    /// <param name="options">Has the names.</param>
    public static IEnumerable<string> Of(FittedModel model, FittedProcess? level, IdentifyOptions options)
    {
        if (level is not null)
        {
            yield return new ProcessFindings(level, options).Integration();
        }

        string structure = Wording.Word(model.Polynomials.Structure).ToUpperInvariant();
        string[] used = [.. model.Assessed.Used.Select(input => options.Inputs[input])];
        string drivers = used.Length > 0 ? Wording.List(used) : "none of the inputs";
        string order = level is null ? $"of order {model.Polynomials.Orders.Na}, " : "";
        yield return $"The model of {options.Output} is {structure}, {order}driven by {drivers}.";
        if (!model.IsStable && level is null)
        {
            yield return $"The model is unstable: a pole has the size {Wording.Show(model.Poles[0].Magnitude)}, "
                + "so it drifts away in a long outage. Try --structure oe, or a longer record.";
        }
    }
}
