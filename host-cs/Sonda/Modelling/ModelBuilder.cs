using System.Runtime.CompilerServices;
using Microsoft.FSharp.Collections;
using Microsoft.FSharp.Core;

namespace Sonda;

/// <summary>Whose inputs apply between two rows.</summary>
public enum Hold
{
    /// <summary>The earlier row's.</summary>
    Previous,

    /// <summary>The later row's, which is right for averaged data.</summary>
    Current,

    /// <summary>Both: they move in a straight line from the one to the other. For a continuous model.</summary>
    Linear,
}

/// <summary>
/// Collects a plant's variables, equations and sensors. <see cref="Build"/> checks and compiles them.
/// </summary>
public sealed partial class ModelBuilder
{
    private const double Unbounded = double.PositiveInfinity;

    private readonly List<Tuple<string, double>> _constants = [];
    private readonly List<string> _inputs = [];
    private readonly List<Core.Variable> _states = [];
    private readonly List<Core.Variable> _parameters = [];
    private readonly List<Core.Variable> _algebraic = [];
    private readonly List<Core.Equation> _equations = [];
    private readonly List<Core.Sensor> _sensors = [];
    private readonly List<Core.Output> _outputs = [];
    private double[,]? _initialCovariance;
    private double[,]? _processCovariance;
    private double[,]? _sensorCovariance;

    /// <summary>Starts an empty model.</summary>
    public ModelBuilder() { }

    internal ModelBuilder(Core.ModelSpec plant)
    {
        _constants.AddRange(plant.Constants);
        _inputs.AddRange(plant.Inputs);
        _states.AddRange(plant.States);
        _parameters.AddRange(plant.Parameters);
        _equations.AddRange(plant.Equations);
        _sensors.AddRange(plant.Sensors);
        _outputs.AddRange(plant.Outputs);
        Valid = plant.Valid is null ? null : new Expr(plant.Valid.Value);
        NoisePeriod = plant.NoisePeriod;
        Hold = plant.Hold.IsCurrent ? Hold.Current : Hold.Previous;
    }

    /// <summary>
    /// The time over which a continuous model's <c>noise</c> is the standard deviation of the random change.
    /// </summary>
    public double NoisePeriod { get; set; } = 1;

    /// <summary>Whose inputs apply between two rows.</summary>
    public Hold Hold { get; set; }

    /// <summary>
    /// The sample time of a discrete model whose rows may skip samples. Without it, each row is one step.
    /// </summary>
    public double? Step { get; set; }

    /// <summary>A condition on the inputs. Rows where it does not hold are skipped.</summary>
    public Expr? Valid { get; set; }

    /// <summary>What equation text may use as it is read.</summary>
    internal Core.Scope Scope { get; init; } = new();

    /// <summary>
    /// A linear model: next(x) = A x + B u, or der(x) if it is continuous, and y = C x + D u. Its states are named
    /// x1, x2, ..., its inputs u1, ... and its sensors y1, ....
    /// </summary>
    /// <param name="a">The transition matrix.</param>
    /// <param name="c">The sensor matrix.</param>
    /// <param name="processCovariance">Q, for one step or one noise period.</param>
    /// <param name="sensorCovariance">R.</param>
    /// <param name="initial">The first guess.</param>
    /// <param name="initialCovariance">The covariance of the first guess.</param>
    /// <param name="b">How the inputs move the states.</param>
    /// <param name="d">How the inputs reach the sensors.</param>
    /// <param name="continuous">Whether A and B give rates of change.</param>
    public static ModelBuilder Linear(
        double[,] a,
        double[,] c,
        double[,] processCovariance,
        double[,] sensorCovariance,
        double[] initial,
        double[,] initialCovariance,
        double[,]? b = null,
        double[,]? d = null,
        bool continuous = false
    )
    {
        ArgumentNullException.ThrowIfNull(a);
        ArgumentNullException.ThrowIfNull(c);
        ArgumentNullException.ThrowIfNull(initial);
        var plant = new ModelBuilder();
        var states = new Core.Expr[initial.Length];
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = Expr.Of(plant.State($"x{i + 1}", initial[i], std: 0));
        }

        var inputs = new Core.Expr[(b ?? d)?.GetLength(1) ?? 0];
        for (int i = 0; i < inputs.Length; i++)
        {
            inputs[i] = Expr.Of(plant.Input($"u{i + 1}"));
        }

        b ??= new double[states.Length, inputs.Length];
        Core.Defines defines = continuous ? Core.Defines.Derivative : Core.Defines.Next;
        foreach ((int i, Expr right) in SumOfProducts(states.Length, new("A", a, states), new("B", b, inputs)).Index())
        {
            plant.Add(defines, $"x{i + 1}", right);
        }

        int sensors = c.GetLength(0);
        d ??= new double[sensors, inputs.Length];
        foreach ((int j, Expr measures) in SumOfProducts(sensors, new("C", c, states), new("D", d, inputs)).Index())
        {
            plant.Sensor($"y{j + 1}", measures, std: 0);
        }

        plant.Covariances(Required(initialCovariance), Required(processCovariance), Required(sensorCovariance));
        return plant;
    }

    /// <summary>Names a number, so that equation text can use it and tuning can change it.</summary>
    public Expr Constant(string name, double value)
    {
        _constants.Add(Tuple.Create(Required(name), value));
        Scope.Constants[name] = value;
        return Named(name);
    }

    /// <summary>Names a list of numbers <c>name[1]</c>, <c>name[2]</c> and so on.</summary>
    public IReadOnlyList<Expr> Constants(string name, IEnumerable<double> values) =>
        [.. values.Select((value, k) => Constant(Core.Indexing.nameOf(Required(name), [k + 1]), value))];

    /// <summary>Names a table, so that the equation text added after this can call it.</summary>
    public void Table(string name, LookupTable table)
    {
        if (!Core.Grammar.isIdentifier(Required(name)) || name.EndsWith(']') || name is "and" or "or" or "not")
        {
            throw new InputException(
                $"A table cannot be called {Wording.Quote(name)}. Use letters, digits and '_', and start with a letter."
            );
        }

        if (!Scope.Tables.TryAdd(name, Required(table).Compiled))
        {
            throw new InputException($"Two tables are named '{name}'. Rename one.");
        }
    }

    /// <summary>Adds a measured signal that drives the plant.</summary>
    public Expr Input(string name)
    {
        _inputs.Add(Required(name));
        return Named(name);
    }

    /// <summary>Adds a state. Give it an equation with <see cref="Der"/> or <see cref="Next"/>.</summary>
    /// <param name="name">An identifier.</param>
    /// <param name="initial">The first guess, at the first row and before its readings.</param>
    /// <param name="std">The standard deviation of the first guess.</param>
    /// <param name="noise">
    /// The standard deviation of the random change over one noise period, or one discrete step.
    /// </param>
    /// <param name="min">The lower bound.</param>
    /// <param name="max">The upper bound.</param>
    /// <param name="unit">A label for reports.</param>
    /// <param name="residualMin">The lower bound on the estimate less its prediction.</param>
    /// <param name="residualMax">The upper bound on the estimate less its prediction.</param>
    public Expr State(
        string name,
        double initial,
        double std,
        double noise = 0,
        double min = -Unbounded,
        double max = Unbounded,
        string unit = "",
        double residualMin = -Unbounded,
        double residualMax = Unbounded
    )
    {
        _states.Add(new(Required(name), initial, std, noise, min, max, residualMin, residualMax, Required(unit)));
        return Named(name);
    }

    /// <summary>Adds an estimated parameter: constant, or drifting by its noise.</summary>
    /// <inheritdoc cref="State" path="/param"/>
    public Expr Parameter(
        string name,
        double initial,
        double std,
        double noise = 0,
        double min = -Unbounded,
        double max = Unbounded,
        string unit = "",
        double residualMin = -Unbounded,
        double residualMax = Unbounded
    )
    {
        _parameters.Add(new(Required(name), initial, std, noise, min, max, residualMin, residualMax, Required(unit)));
        return Named(name);
    }

    /// <summary>
    /// Adds a variable that equations define, and that is reported as an output is. Give each one an
    /// <see cref="AlgebraicEquation"/>.
    /// </summary>
    /// <param name="name">An identifier.</param>
    /// <param name="initial">Where the search for a solution starts. It need not be near.</param>
    /// <param name="min">The search stays above this, which chooses among several solutions.</param>
    /// <param name="max">The search stays below this.</param>
    /// <param name="unit">A label for reports.</param>
    public Expr Algebraic(
        string name,
        double initial,
        double min = -Unbounded,
        double max = Unbounded,
        string unit = ""
    )
    {
        _algebraic.Add(new(Required(name), initial, 0, 0, min, max, -Unbounded, Unbounded, Required(unit)));
        return Named(name);
    }

    /// <summary>Adds the algebraic equation 0 = <paramref name="residual"/>.</summary>
    public void AlgebraicEquation(Expr residual) => _equations.Add(Core.Algebraic.equation(Expr.Of(residual)));

    /// <summary>Gives a state of a continuous model its rate of change.</summary>
    public void Der(Expr state, Expr rate) => Add(Core.Defines.Derivative, NameOf(state), rate);

    /// <summary>Gives a state of a discrete model its value at the next sample.</summary>
    public void Next(Expr state, Expr value) => Add(Core.Defines.Next, NameOf(state), value);

    /// <summary>
    /// Gives a variable a formula for its first guess: of constants and, for a state, of the inputs of the first valid
    /// row of each batch. Its <c>initial</c> number is reported only until that row.
    /// </summary>
    public void Initial(Expr variable, Expr value) =>
        _equations.Add(Core.EquationModule.initial(NameOf(variable), Expr.Of(value)));

    /// <summary>
    /// Adds equations as a job file has them, one to a line. Their indices may use the constants added so far.
    /// </summary>
    public void Equations(string text) =>
        _equations.AddRange(InputException.Guard(() => Core.Grammar.parseEquations(Scope, Required(text))));

    /// <summary>Adds a sensor.</summary>
    /// <param name="name">Any text; it may be a state's name too.</param>
    /// <param name="measures">What the sensor should read.</param>
    /// <param name="std">The standard deviation of its error.</param>
    /// <param name="unit">A label for reports.</param>
    /// <param name="residualMin">The lower bound on a reading less its fit.</param>
    /// <param name="residualMax">The upper bound on a reading less its fit.</param>
    public void Sensor(
        string name,
        Expr measures,
        double std,
        string unit = "",
        double residualMin = -Unbounded,
        double residualMax = Unbounded
    ) => _sensors.Add(new(Required(name), Expr.Of(measures), std, residualMin, residualMax, Required(unit)));

    /// <summary>Says that a sensor's readings describe the plant so much earlier, as an analyser's do.</summary>
    public void SensorDelay(string sensor, double delay) =>
        _equations.Add(Core.EquationModule.sensorDelay(Required(sensor), delay));

    /// <summary>Adds a derived value, which is reported with its standard deviation.</summary>
    public void Output(string name, Expr equals, string unit = "") =>
        _outputs.Add(new(Required(name), Expr.Of(equals), Required(unit)));

    /// <summary>
    /// Gives full covariance matrices in place of <c>std</c> and <c>noise</c>. States come before parameters.
    /// </summary>
    public void Covariances(double[,]? initial = null, double[,]? process = null, double[,]? sensors = null)
    {
        _initialCovariance = (double[,]?)initial?.Clone() ?? _initialCovariance;
        _processCovariance = (double[,]?)process?.Clone() ?? _processCovariance;
        _sensorCovariance = (double[,]?)sensors?.Clone() ?? _sensorCovariance;
    }

    /// <summary>Checks the model and differentiates it.</summary>
    /// <exception cref="InputException">Something in the model is wrong.</exception>
    public Model Build() => new(InputException.Guard(() => Core.ModelModule.compile(Spec())));

    internal Core.ModelSpec Spec()
    {
        var spec = new Core.ModelSpec(
            ListModule.OfSeq(_constants),
            ListModule.OfSeq(_inputs),
            ListModule.OfSeq(_states),
            ListModule.OfSeq(_parameters),
            ListModule.OfSeq(_equations.Concat(NoiseClauses())),
            ListModule.OfSeq(_sensors),
            ListModule.OfSeq(_outputs),
            Optional(Valid is null ? null : Expr.Of(Valid)),
            NoisePeriod,
            Hold == Hold.Current ? Core.Hold.Current : Core.Hold.Previous,
            OptionModule.OfNullable(Step),
            Optional(_initialCovariance),
            Optional(_processCovariance),
            Optional(_sensorCovariance)
        );
        return Core.Algebraic.add(ListModule.OfSeq(_algebraic), spec);
    }

    internal void Add(IEnumerable<Core.Equation> equations) => _equations.AddRange(equations);

    private void Add(Core.Defines defines, string name, Expr right) =>
        _equations.Add(new(defines, name, Expr.Of(right), 0));

    /// <summary>The rows of M x + N u. A term is a matrix's name for messages, the matrix and its vector.</summary>
    private static IEnumerable<Expr> SumOfProducts(
        int rows,
        Tuple<string, double[,], Core.Expr[]> onStates,
        Tuple<string, double[,], Core.Expr[]> onInputs
    )
    {
        Core.Expr[] sums = InputException.Guard(() => Core.ModelSpecModule.linear(rows, [onStates, onInputs]));
        return sums.Select(sum => new Expr(sum));
    }

    private static FSharpOption<T>? Optional<T>(T? value)
        where T : class => value is null ? null : new(value);

    private static Expr Named(string name) => new(Core.ExprModule.named(name));

    private static string NameOf(Expr state)
    {
        if (Expr.Of(state) is Core.Expr.Named named)
        {
            return named.name;
        }

        throw new InputException(
            "The left side of an equation must be a state, as State(...) returns it, and not a formula."
        );
    }

    private static T Required<T>(T value, [CallerArgumentExpression(nameof(value))] string name = "")
        where T : class => value ?? throw new ArgumentNullException(name);
}
