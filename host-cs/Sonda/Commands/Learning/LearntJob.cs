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
        return JobReader.Learnt(plant, file, units: _ => "");
    }

    public string Text(PlantRecord record, LearnOptions options)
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
            .. Data(record, options),
        ];
        return string.Concat(lines.Select(line => line + "\n"));
    }

    private static string Entry(string key, RecordSignal signal) =>
        $"{Toml.Key(key)} = {{ column = {Toml.Literal(signal.Name)} }}";

    private static IEnumerable<string> Data(PlantRecord record, LearnOptions options)
    {
        yield return $"file = {WrittenJob.DataLiteral(record.Paths, options.Directory)}";

        // A later, shorter file may not show the order of its dates.
        Setting given = DataKeys.TableOf(options.Settings);
        if (given["dates"] is null && record.Dates is { } dates and not DateOrder.Ymd)
        {
            yield return $"dates = \"{Wording.Word(dates)}\"";
        }

        foreach ((string key, Setting value) in given.Entries.Where(entry => entry.Key != "file"))
        {
            yield return $"{Toml.Key(key)} = {Toml.Literal(value)}";
        }
    }
}
