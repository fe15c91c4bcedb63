namespace Sonda;

/// <summary>The tables of a job, and their keys. Those of [data] and [mqtt] stand beside their readers.</summary>
internal static class JobKeys
{
    private static readonly JobKey Unit = new(
        "unit",
        Shape.Text,
        "A label for charts and tables. It converts nothing."
    );
    private static readonly JobKey Wrap = new(
        "wrap",
        Shape.OneOrList(Shape.NumberOrText),
        "For an angle: the length of a turn, such as 360, or its ends, such as [-180, 180]."
    );

    /// <summary>What ties an input or a sensor to its column.</summary>
    public static readonly JobKey[] Binding =
    [
        new("column", Shape.Text, "Its column in the data. By default, its own name."),
        new("scale", Shape.Number, "Its value in the model's units is cell * scale + offset. By default 1."),
        new("offset", Shape.Number, "Added after the scale. By default 0."),
        Unit,
    ];

    public static readonly JobKey[] Model =
    [
        new("equations", Shape.Text, "One definition a line, such as der(level) = inflow - k*sqrt(level)."),
        new("use", new Shape.Word(Plants.ByName.Keys), "A built-in plant, in place of equations."),
        new(
            "time_unit",
            new Shape.Word(Setting.TimeUnits.Keys),
            "The unit of model time when the data has date stamps. By default s."
        ),
        new(
            "noise_period",
            Shape.NumberOrText,
            "The time over which a continuous model's noise applies. By default 1."
        ),
        new(
            "noise_enters",
            Shape.WordOf<NoiseEnters>(),
            "With rates, the spacing of rows does not change the answer. By default states."
        ),
        new(
            "hold",
            Shape.WordOf<Hold>(),
            "Whose inputs apply between two rows. By default previous; current suits averaged data."
        ),
        new("step", Shape.NumberOrText, "The sample time of a discrete model whose rows may skip samples."),
        new("learnt", Shape.Text, "The model file that 'sonda learn' wrote, in place of equations and states."),
    ];

    public static readonly JobKey[] Input =
    [
        new("std", Shape.NumberOrText, "The standard deviation of each row's error. Without it, the input is exact."),
        .. Binding,
    ];

    /// <summary>Of a state or a parameter.</summary>
    public static readonly JobKey[] Variable =
    [
        new("initial", Shape.NumberOrText, "The first guess: a number, or a formula of constants and inputs.")
        {
            IsRequired = true,
        },
        new("std", Shape.Number, "How far off the first guess may be, as a standard deviation.") { IsRequired = true },
        new(
            "noise",
            Shape.NumberOrText,
            "The standard deviation of its random change in one noise_period or step. By default 0."
        ),
        new("reset", Shape.NumberOrText, "A condition on the inputs, on which it starts again from initial and std."),
        Wrap,
        new("min", Shape.Number, "The lowest possible value."),
        new("max", Shape.Number, "The highest possible value."),
        Unit,
        new("residual_min", Shape.Number, "A lower bound on the estimate less its prediction."),
        new("residual_max", Shape.Number, "An upper bound on the estimate less its prediction."),
    ];

    public static readonly JobKey[] Sensor =
    [
        new("measures", Shape.NumberOrText, "What it should read, as a formula.") { IsRequired = true },
        new("std", Shape.NumberOrText, "The standard deviation of its error: a number or a formula.")
        {
            IsRequired = true,
        },
        new("delay", Shape.NumberOrText, "For an analyser: its reading describes the plant this much earlier."),
        Wrap,
        .. Binding,
        new("residual_min", Shape.Number, "A lower bound on a reading less its fit."),
        new("residual_max", Shape.Number, "An upper bound on a reading less its fit."),
    ];

    public static readonly JobKey[] Algebraic =
    [
        new("initial", Shape.NumberOrText, "Where the search for a solution starts. A rough value is enough.")
        {
            IsRequired = true,
        },
        new("min", Shape.Number, "The search stays above this."),
        new("max", Shape.Number, "The search stays below this."),
        Unit,
    ];

    public static readonly JobKey[] Output =
    [
        new("equals", Shape.NumberOrText, "Its formula.") { IsRequired = true },
        Wrap,
        Unit,
    ];

    public static readonly JobKey[] LookupTable =
    [
        new(
            "x",
            new Shape.Either(Shape.Text, new Shape.List(Shape.Number)),
            "The points, or their column in the file."
        ),
        new(
            "y",
            new Shape.Either(Shape.Text, new Shape.List(Shape.Number)),
            "The value at each point; with z, the second argument's points. Or a column."
        ),
        new(
            "z",
            new Shape.Either(Shape.Text, new Shape.List(new Shape.List(Shape.Number))),
            "A list for each x, with a value for each y. Or a column."
        ),
        new("file", Shape.Text, "A text table or a workbook with the points, relative to the job."),
        new("interpolation", Shape.WordOf<Interpolation>(), "By default linear."),
    ];

    public static readonly JobKey[] Estimator =
    [
        new(
            "method",
            Shape.WordOf<Method>(),
            "By default auto, which also deals with failed instruments and poor guesses."
        ),
        new("horizon", Shape.Whole, "The rows before the present one in a window."),
        new(
            "transition",
            Shape.WordOf<Transition>(),
            "How the covariance is carried from row to row. By default exact."
        ),
        new("tolerance", Shape.Number, "The integrator's relative tolerance. By default 1e-6."),
        new("iterations", Shape.Whole, "Linearisations of a filter's correction; for mhe, the most."),
        new("adapt", Shape.Flag, "Whether the noise levels follow the innovations. By default false."),
    ];

    public static readonly JobKey[] Alarm =
    [
        new("watch", Shape.Text, "A state, parameter or output.") { IsRequired = true },
        new("above", Shape.Number, "Fires when the estimate passes this level upwards."),
        new("below", Shape.Number, "Fires when the estimate passes this level downwards."),
        new("rise", Shape.Number, "Fires on a sudden rise by this fraction, such as 0.05."),
        new("drop", Shape.Number, "Fires on a sudden drop by this fraction, such as 0.05."),
        new("within", Shape.Whole, "The rows within which a rise or a drop counts as sudden. By default 24."),
    ];

    public static readonly JobKey[] Tables =
    [
        new("model", new Shape.Table(Model), "The equations, and how time and noise enter them."),
        new(
            "constants",
            new Shape.Entries(new Shape.Plain("number", "string", "array")),
            "Known numbers, or lists of them."
        ),
        new("tables", Entries(LookupTable), "Curves and maps that formulas may call."),
        new("inputs", Ranges(Input), "Measured signals that drive the plant."),
        new("states", Ranges(Variable), "What the equations move, such as a level. Each has a der or a next."),
        new("algebraic", Ranges(Algebraic), "Values that equations 0 = ... fix at every moment."),
        new("parameters", Ranges(Variable), "Unknown numbers to estimate, which are constant or drift."),
        new("sensors", Ranges(Sensor), "The readings that correct the estimate."),
        new("outputs", Ranges(Output), "Derived values to report, with their standard deviations."),
        new("estimator", new Shape.Table(Estimator), "The method."),
        new("data", new Shape.Table(DataKeys.All), "Where the data is, and how to read and clean it."),
        new("alarms", Entries(Alarm), "Limits on estimates, with forecasts of when they will be reached."),
        new("mqtt", new Shape.Table(MqttSettings.Keys), "The broker for live operation."),
    ];

    private static Shape.Entries Entries(JobKey[] keys) => new(new Shape.Table(keys));

    private static Shape.Entries Ranges(JobKey[] keys) => new(new Shape.Table(keys), HasRanges: true);
}
