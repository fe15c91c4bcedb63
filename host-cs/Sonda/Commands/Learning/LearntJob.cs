namespace Sonda;

/// <summary>Writes the job file that runs a learnt model.</summary>
/// <param name="file">The model.</param>
/// <param name="inputs">The signals that the job reads, besides the outputs.</param>
/// <param name="signals">Has their names.</param>
internal sealed class LearntJob(LearntFile file, RecordSignal[] inputs, LearningSignals signals)
{
    public Model Model()
    {
        var plant = new ModelBuilder { Valid = signals.Valid };
        Array.ForEach(inputs, input => plant.Input(signals.IdentifierOf(input)));
        return file.ToModel(plant, units: _ => "");
    }

    public string Text(PlantRecord record, LearnOptions options, ReportDelays delays)
    {
        string outputs = Wording.List(signals.Outputs.Select(output => Wording.Quote(output.Name)));
        string sources = Wording.List(record.Paths.Select(path => Wording.Quote(Path.GetFileName(path))));
        string name = file.Outputs[0].Identifier;
        string[] lines =
        [
            $"# A soft sensor for {outputs}, learnt from {sources}. Keep {file.Name} beside this file.",
            $"# {name} is the estimate. Alarms can watch it, and [outputs] can use it.",
            "[model]",
            $"learnt = {Toml.Literal(file.Name)}",
            "",
            "[inputs]",
            .. inputs.Select(input => Entry(signals.IdentifierOf(input), input)),
            "",
            "[sensors]",
            .. signals.Outputs.Select(output => Entry(output.Name, output)),
            "",
            "[data]",
            .. WrittenJob.DataLines(record, options.Settings, options.Directory, valid: null),
            .. LatenessLines(options, delays.Lateness(record.Clock)),
        ];
        return string.Concat(lines.Select(line => line + "\n"));
    }

    private static string[] LatenessLines(LearnOptions options, object? lateness) =>
        lateness is null || DataKeys.TableOf(options.Settings)["lateness"] is not null
            ? []
            : ["# Live, a result counts until its sample is this old.", $"lateness = {Toml.Literal(lateness)}"];

    private static string Entry(string key, RecordSignal signal) =>
        $"{Toml.Key(key)} = {{ column = {Toml.Literal(signal.Name)} }}";
}
