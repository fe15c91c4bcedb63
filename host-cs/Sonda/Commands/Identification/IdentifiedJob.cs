using System.Text;

namespace Sonda;

/// <summary>Writes an identified model as a job file.</summary>
internal static class IdentifiedJob
{
    /// <summary>Names for equations, made from columns' names.</summary>
    public static string[] Identifiers(IEnumerable<string> columns)
    {
        HashSet<string> taken = [];
        return
        [
            .. columns.Select(column =>
            {
                string words = string.Join(
                    '_',
                    string.Concat(column.Select(c => char.IsLetterOrDigit(c) || c == '_' ? c : ' '))
                        .Split(' ', StringSplitOptions.RemoveEmptyEntries)
                );
                string name =
                    Core.Grammar.isIdentifier(words) && !Core.StateSpace.isReserved(words) ? words : $"u_{words}";
                return Enumerable
                    .Range(1, int.MaxValue - 1)
                    .Select(n => n == 1 ? name : $"{name}_{n}")
                    .First(taken.Add);
            }),
        ];
    }

    public static string Write(
        Core.Polynomials model,
        Core.Realisation form,
        IdentifyOptions options,
        string[] identifiers,
        double step,
        PlantFile file,
        string directory
    )
    {
        static string Number(double value) => Toml.Literal(Json.Rounded(value));
        var text = new StringBuilder();
        void Lines(params IEnumerable<string> lines) => text.AppendJoin("", lines.Select(line => line + "\n"));

        Lines(
            $"# A soft sensor for {Wording.Quote(options.Output)}: an {Wording.Word(model.Structure).ToUpperInvariant()} model, identified from {Wording.Quote(Path.GetFileName(file.Path))}.",
            "# y is the signal, and e the noise that no input explains. x1 holds what the past has fixed of y, x2 of the next y, and so on."
        );
        Lines(
            model.Structure == Core.Structure.Oe
                ?
                [
                    "# s is the plant's response to its inputs, and v the disturbance on it, whose past is in w1, w2, ...",
                ]
                : []
        );
        Lines(["[model]", $"step = {Number(step)}", "equations = \"\"\"", .. form.Equations, "\"\"\"", "", "[inputs]"]);
        Lines(
            options
                .Inputs.Index()
                .Where(input => model.Orders.Nb[input.Index] > 0)
                .Select(input => $"{Toml.Key(identifiers[input.Index])} = {{ column = {Toml.Literal(input.Item)} }}")
        );
        Lines("", "[states]");
        Lines(
            form.States.Select(state =>
                $"{state.Name} = {{ initial = {Number(state.Initial)}, std = {Number(state.Std)}{(state.Noise > 0 ? $", noise = {Number(state.Noise)}" : "")} }}"
            )
        );
        Lines(
            "",
            "# The sensor's own noise is part of e, so during an outage the band is that of the missing readings.",
            "[sensors]"
        );
        Lines(
            $"{Toml.Key(options.Output)} = {{ measures = \"y\", std = {Number(form.SensorStd)} }}",
            "",
            "[estimator]",
            "method = \"kf\"",
            "",
            "[data]"
        );
        Lines($"file = {Toml.Literal(JobText.PathFrom(directory, file.Path))}");

        // A later, shorter file may not show the order of its dates.
        Setting data = DataKeys.TableOf(options.Settings);
        Lines(
            data["dates"] is null && file.Dates is { } dates and not DateOrder.Ymd
                ? [$"dates = \"{Wording.Word(dates)}\""]
                : []
        );
        Lines(
            data.Entries.Where(pair => pair.Key != "file")
                .Select(pair => $"{Toml.Key(pair.Key)} = {Toml.Literal(pair.Value)}")
        );
        return text.ToString();
    }
}
