namespace Sonda;

/// <summary>Writes an identified model as a job file.</summary>
internal sealed class IdentifiedJob(IdentifyOptions options, PlantRecord files, GridRecord grid)
{
    private readonly string[] _identifiers = JobNames.Identifiers(options.Inputs);

    public string Text(FittedModel model)
    {
        RecordPart fitting = model.Assessed.Fitting;
        Core.Realisation form = Core.StateSpace.realise(
            model.Polynomials,
            fitting.Record,
            fitting.Rows.Stop,
            _identifiers,
            model.NoiseStd
        );
        return Text(Heading(model.Polynomials.Structure), form, model.Assessed.Used);
    }

    /// <param name="model">The model.</param>
    /// <param name="responses">A sentence on each input, for the heading.</param>
    public string Text(FittedProcess model, IEnumerable<string> responses)
    {
        static string Comment(string text) => $"# {Wording.Plain(text)}";
        string[] heading =
        [
            Title("a process"),
            .. responses.Select(Comment),
            "# The equations are those responses, sampled exactly. y is the signal: s is the plant's part of it,",
            "# and v a disturbance, which the noise e drives.",
        ];
        return Text(heading, model.Realise(_identifiers), model.Figures.Select(figures => figures.Transfer.Input));
    }

    private static string Number(double value) => Toml.Literal(Rounding.ToTenDigits(value));

    private static IEnumerable<string> States(Core.Realisation form) =>
        form.States.Select(state =>
        {
            string noise = state.Noise > 0 ? $", noise = {Number(state.Noise)}" : "";
            return $"{state.Name} = {{ initial = {Number(state.Initial)}, std = {Number(state.Std)}{noise} }}";
        });

    private string Text(IEnumerable<string> heading, Core.Realisation form, IEnumerable<int> used)
    {
        string[] lines =
        [
            .. heading,
            "[model]",
            $"step = {Number(grid.Step)}",
            "equations = \"\"\"",
            .. form.Equations,
            "\"\"\"",
            "",
            "[inputs]",
            .. Inputs(used),
            "",
            "[states]",
            .. States(form),
            "",
            "# The sensor's own noise is part of e, so during an outage the band is that of the missing readings.",
            "[sensors]",
            $"{Toml.Key(options.Output)} = {{ measures = \"y\", std = {Number(form.SensorStd)} }}",
            "",
            "[estimator]",
            "method = \"kf\"",
            "",
            "[data]",
            .. WrittenJob.DataLines(files, options.Settings, options.Directory, grid.Valid?.Text),
        ];
        return string.Concat(lines.Select(line => line + "\n"));
    }

    private string Title(string kind)
    {
        string sources = Wording.List(files.Paths.Select(path => Wording.Quote(Path.GetFileName(path))));
        return $"# A soft sensor for {Wording.Quote(options.Output)}: {kind} model, identified from {sources}.";
    }

    private IEnumerable<string> Heading(Core.Structure structure)
    {
        yield return Title($"an {Wording.Word(structure).ToUpperInvariant()}");
        yield return "# y is the signal, and e the noise that no input explains. "
            + "x1 holds what the past has fixed of y, x2 of the next y, and so on.";
        if (structure == Core.Structure.Oe)
        {
            yield return "# s is the plant's response to its inputs, and v the disturbance on it, "
                + "whose past is in w1, w2, ...";
        }
    }

    private IEnumerable<string> Inputs(IEnumerable<int> used) =>
        used.Select(u => (Identifier: _identifiers[u], Column: options.Inputs[u]))
            .Union(grid.Valid?.Inputs ?? [])
            .Select(input => $"{Toml.Key(input.Identifier)} = {{ column = {Toml.Literal(input.Column)} }}");
}
