namespace Sonda;

/// <summary>Writes an identified model as a job file.</summary>
internal sealed class IdentifiedJob(FittedModel model, IdentifyOptions options, PlantRecord files)
{
    private readonly string[] _identifiers = Identifiers(options.Inputs);

    public string Text()
    {
        RecordPart fitting = model.Fitting;
        Core.Realisation form = Core.StateSpace.realise(
            model.Polynomials,
            fitting.Record,
            fitting.Rows.Stop,
            _identifiers,
            model.NoiseStd
        );
        string[] lines =
        [
            .. Heading(),
            "[model]",
            $"step = {Number(fitting.Grid.Step)}",
            "equations = \"\"\"",
            .. form.Equations,
            "\"\"\"",
            "",
            "[inputs]",
            .. Inputs(),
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
            .. Data(),
        ];
        return string.Concat(lines.Select(line => line + "\n"));
    }

    /// <summary>Distinct names for equations, made from columns' names.</summary>
    private static string[] Identifiers(IEnumerable<string> columns)
    {
        List<string> identifiers = [];
        foreach (string stem in columns.Select(IdentifierOf))
        {
            string name = stem;
            for (int number = 2; identifiers.Contains(name); number++)
            {
                name = $"{stem}_{number}";
            }

            identifiers.Add(name);
        }

        return [.. identifiers];
    }

    private static string IdentifierOf(string column)
    {
        string spaced = string.Concat(column.Select(c => char.IsLetterOrDigit(c) || c == '_' ? c : ' '));
        string joined = string.Join('_', spaced.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        bool isUsable = Core.Grammar.isIdentifier(joined) && !Core.StateSpace.isReserved(joined);
        return isUsable ? joined : $"u_{joined}";
    }

    private static string Number(double value) => Toml.Literal(Rounding.ToTenDigits(value));

    private static IEnumerable<string> States(Core.Realisation form) =>
        form.States.Select(state =>
        {
            string noise = state.Noise > 0 ? $", noise = {Number(state.Noise)}" : "";
            return $"{state.Name} = {{ initial = {Number(state.Initial)}, std = {Number(state.Std)}{noise} }}";
        });

    private IEnumerable<string> Heading()
    {
        Core.Structure structure = model.Polynomials.Structure;
        string sources = Wording.List(files.Paths.Select(path => Wording.Quote(Path.GetFileName(path))));
        yield return $"# A soft sensor for {Wording.Quote(options.Output)}: "
            + $"an {Wording.Word(structure).ToUpperInvariant()} model, identified from {sources}.";
        yield return "# y is the signal, and e the noise that no input explains. "
            + "x1 holds what the past has fixed of y, x2 of the next y, and so on.";
        if (structure == Core.Structure.Oe)
        {
            yield return "# s is the plant's response to its inputs, and v the disturbance on it, "
                + "whose past is in w1, w2, ...";
        }
    }

    private IEnumerable<string> Inputs() =>
        Enumerable
            .Range(0, options.Inputs.Count)
            .Where(model.Uses)
            .Select(u => $"{Toml.Key(_identifiers[u])} = {{ column = {Toml.Literal(options.Inputs[u])} }}");

    private IEnumerable<string> Data()
    {
        yield return $"file = {WrittenJob.DataLiteral(files.Paths, options.Directory)}";

        // A later, shorter file may not show the order of its dates.
        Setting given = DataKeys.TableOf(options.Settings);
        if (given["dates"] is null && files.Dates is { } dates and not DateOrder.Ymd)
        {
            yield return $"dates = \"{Wording.Word(dates)}\"";
        }

        foreach ((string key, Setting value) in given.Entries.Where(entry => entry.Key != "file"))
        {
            yield return $"{Toml.Key(key)} = {Toml.Literal(value)}";
        }
    }
}
