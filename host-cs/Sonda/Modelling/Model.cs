using Microsoft.FSharp.Collections;

namespace Sonda;

/// <summary>
/// A checked and compiled plant model. It is immutable: any number of estimators and threads can share it.
/// </summary>
public sealed class Model
{
    private readonly Dictionary<string, int> _quantities;
    private readonly Dictionary<string, int> _sensors;

    internal Model(Core.Model compiled)
    {
        Compiled = compiled;
        States = [.. compiled.Spec.States.Select(state => state.Name)];
        Parameters = [.. compiled.Spec.Parameters.Select(parameter => parameter.Name)];
        Outputs = [.. compiled.Outputs.Select(output => output.Name)];
        Inputs = [.. compiled.Inputs];
        Sensors = [.. compiled.Sensors.Select(sensor => sensor.Name)];
        Quantities = [.. compiled.Names];
        _quantities = Quantities.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
        _sensors = Sensors.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
    }

    /// <summary>The names of the states.</summary>
    public IReadOnlyList<string> States { get; }

    /// <summary>The names of the estimated parameters.</summary>
    public IReadOnlyList<string> Parameters { get; }

    /// <summary>The names of the derived outputs.</summary>
    public IReadOnlyList<string> Outputs { get; }

    /// <summary>
    /// The states, the parameters and the outputs, in the order in which an <see cref="Estimate"/> holds them.
    /// </summary>
    public IReadOnlyList<string> Quantities { get; }

    /// <summary>The names of the inputs, in the order in which a row gives them.</summary>
    public IReadOnlyList<string> Inputs { get; }

    /// <summary>The names of the sensors, in the order in which a row gives their readings.</summary>
    public IReadOnlyList<string> Sensors { get; }

    /// <summary>Whether the equations and the sensors are linear in the states and parameters.</summary>
    public bool IsLinear => Compiled.IsLinear;

    internal Core.Model Compiled { get; }

    /// <summary>
    /// The quantities for a page. A learnt model's outputs lead, and its noise, which is 0, is left out.
    /// </summary>
    internal IEnumerable<string> Shown =>
        Compiled.IsLearnt
            ? Outputs.Concat(States.Where(name => !name.EndsWith("_noise", StringComparison.Ordinal)))
            : Quantities;

    /// <summary>Whether any sensor has a delay.</summary>
    internal bool HasAnalysers => Compiled.Analysers.Exist;

    /// <summary>
    /// The number under a job key, such as <c>constants.k</c>, <c>states.x.initial</c> or <c>sensors.y.std</c>.
    /// </summary>
    public double Get(string key)
    {
        ArgumentNullException.ThrowIfNull(key);
        return InputException.Guard(() => Core.ModelModule.get(key, Compiled));
    }

    /// <summary>
    /// The model with another number under a job key. It is compiled again only if a constant changes.
    /// </summary>
    public Model With(string key, double value)
    {
        ArgumentNullException.ThrowIfNull(key);
        FSharpList<Tuple<string, double>> change = ListModule.Singleton(Tuple.Create(key, value));
        return new(InputException.Guard(() => Core.ModelModule.set(change, Compiled)));
    }

    /// <summary>The unit of a state, parameter or output; empty if it has none.</summary>
    public string UnitOf(string name)
    {
        int index = IndexOf(name);
        return index < Compiled.Size ? Compiled.Variables[index].Unit : Compiled.Outputs[index - Compiled.Size].Unit;
    }

    internal int IndexOf(string name) => Find(_quantities, name, "state, parameter or output");

    internal int SensorIndexOf(string name) => Find(_sensors, name, "sensor");

    private static int Find(Dictionary<string, int> indices, string name, string kind)
    {
        if (indices.TryGetValue(name, out int index))
        {
            return index;
        }

        throw new InputException($"The model has no {kind} '{name}'. {Wording.Suggest(name, indices.Keys)}");
    }
}
