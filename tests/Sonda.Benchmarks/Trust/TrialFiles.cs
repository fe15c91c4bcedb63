namespace Sonda.Benchmarks;

/// <summary>Writes one trial of a study as job.toml, data.csv and truth.csv, for <c>sonda run</c>.</summary>
internal static class TrialFiles
{
    public static void Write(string[] words)
    {
        if (
            words is not [string study, string name, string number, string folder]
            || !int.TryParse(number, out int seed)
            || seed < 0
        )
        {
            throw new UsageException("A trial needs STUDY PLANT SEED FOLDER, with a seed of 0 or more.");
        }

        PlantRecord record = RecordOf(study, StudyRequest.Find(name), seed);
        Directory.CreateDirectory(folder);
        string job = Path.Combine(folder, "job.toml");
        string text = record.Plant.JobText.Replace("[data]", "[data]\nfile = \"data.csv\"", StringComparison.Ordinal);
        File.WriteAllText(job, text);

        Model model = record.Plant.Model;
        WriteTable(
            Path.Combine(folder, "data.csv"),
            ["t", .. model.Inputs, .. model.Sensors],
            record.Rows.Select(Cells)
        );
        WriteTable(
            Path.Combine(folder, "truth.csv"),
            ["time", .. model.States, .. model.Parameters],
            record.Rows.Zip(record.Truth, (row, truth) => truth.Prepend(row.Time))
        );
        if (!Job.Load(job).Rows().SelectMany(Cells).SequenceEqual(record.Rows.SelectMany(Cells)))
        {
            throw new InvalidOperationException("The job does not read back the rows that the study used.");
        }

        Console.WriteLine($"Repeat it with: sonda run {job}");
    }

    private static PlantRecord RecordOf(string study, Plant plant, int seed)
    {
        switch (study)
        {
            case "faults" when plant.HasSpareSensors:
                var trial = new FaultTrial(plant, seed);
                Console.WriteLine($"{trial}, counting rows from 0.");
                return trial.Record;
            case "healthy" when !plant.IsBatch:
                return HealthyStudy.Record(plant, seed);
            case "bands":
                return BandStudy.Record(plant, seed);
            case "cost":
                return CostCase.Record(plant, seed);
            default:
                throw new UsageException($"There is no study '{study}' of the plant '{plant.Name}'.");
        }
    }

    private static IEnumerable<double> Cells(Row row) => [row.Time, .. row.Inputs, .. row.Readings];

    private static void WriteTable(string path, string[] headings, IEnumerable<IEnumerable<double>> rows)
    {
        static string Cell(double value) => double.IsNaN(value) ? "" : $"{value:R}";
        IEnumerable<string> lines = rows.Select(row => string.Join(',', row.Select(Cell)));
        File.WriteAllLines(path, lines.Prepend(string.Join(',', headings)));
    }
}
