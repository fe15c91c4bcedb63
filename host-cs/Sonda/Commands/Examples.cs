namespace Sonda;

/// <summary>The built-in examples. Every record is simulated, from a fixed seed.</summary>
public static class Examples
{
    private const string DataName = "data.csv";
    private const string TruthName = "truth.csv";
    private const string LabName = "lab.csv";

    /// <summary>Where the records with stamps begin: a Monday.</summary>
    private static readonly DateTime FirstStamp = new(2026, 1, 5);

    private static readonly OrderedDictionary<string, Example> All = new()
    {
        ["exchanger"] = new(
            () => Core.Records.exchanger(1, Core.Records.exampleFaults),
            Decimals: 3,
            "a quench exchanger that fouls and blocks: 150 days of hourly rows"
        ),
        ["cstr"] = new(
            Core.Records.cstr,
            Decimals: null,
            "a reactor with five steady states: 20 time units, without noise"
        ),
        ["ph"] = new(
            () => Core.PhTank.record(1),
            Decimals: 3,
            "a neutralisation tank whose buffer flow sinks: two hours at 15 s"
        ),
        ["column"] = new(
            () => Core.Distillation.record(1),
            Decimals: 3,
            "a distillation column of 32 stages whose feed gets leaner: six hours at 1 min"
        ),
        ["fermenter"] = new(
            () => Core.Fermenter.record(1),
            Decimals: 3,
            $"a fed-batch fermenter: 30 hours at 6 minutes, with its assays in {LabName}",
            Assays: () => (Core.Fermenter.assayColumns, Core.Fermenter.assays(1))
        ),
        ["stove"] = new(
            () => Core.Records.stove(1),
            Decimals: 3,
            "a hot stove's gas flow, from Majuste's model 4.11: a day at 5 s",
            "FTC",
            ["data.clean.FTC.min=0", "data.clean.FTC.outside=clamp"]
        ),
        ["hot-metal"] = new(
            () => Core.Records.hotMetal(1),
            Decimals: 4,
            "hot-metal temperature, from Majuste's model 5.1: a day at 5 s",
            "TGU",
            []
        ),
        ["laboratory"] = new(
            () => Core.Debutanizer.generate(1).Tags,
            Decimals: 3,
            "a distillation column: 20 days of tags at 2 min, and a laboratory's late results",
            "C4",
            ["data.reported=reported", "data.valid=feed > 50"],
            Results: () => Core.Debutanizer.generate(1).Results
        ),
    };

    /// <summary>The names that <see cref="Write"/> takes.</summary>
    public static IReadOnlyList<string> Names { get; } = [.. All.Keys];

    /// <summary>
    /// Writes job.toml, its schema, data.csv and truth.csv. An example without equations is identified, or is learnt
    /// from its lab.csv.
    /// </summary>
    /// <param name="name">One of <see cref="Names"/>.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="settings">Changes to the job, as <c>--set</c> takes them. The record stays the same.</param>
    /// <returns>What the example is, in words.</returns>
    /// <exception cref="InputException">The name is unknown, or one of the files is already there.</exception>
    public static string Write(string name, string directory, params IEnumerable<string> settings)
    {
        Example example = All.GetValueOrDefault(name)
            ?? throw new InputException($"There is no example {Wording.Quote(name)}. {Wording.Suggest(name, Names)}");
        string jobPath = Path.Combine(directory, WrittenJob.FileName);
        string dataPath = Path.Combine(directory, DataName);
        string truthPath = Path.Combine(directory, TruthName);
        string labPath = Path.Combine(directory, LabName);
        string[] tables = example is { Assays: null, Results: null }
            ? [dataPath, truthPath]
            : [dataPath, truthPath, labPath];
        if (Array.Find([jobPath, .. tables], Path.Exists) is { } taken)
        {
            throw new InputException(
                $"{taken}: The file is already there, and was left alone. Choose another folder with --out."
            );
        }

        Core.SimulatedRecord record = example.Generate();
        bool isStamped = record.Columns[0] == "timestamp";
        Clock clock = isStamped ? new(true, Clock.Microseconds(FirstStamp), Clock.Second, Zone: null) : Clock.Numeric;
        WriteTable(dataPath, record.Columns, record.Rows, clock, example.Round);
        WriteTable(truthPath, record.TruthColumns, record.Truth, clock, Rounding.ToTenDigits);
        if (example.Assays?.Invoke() is var (labColumns, labRows))
        {
            WriteTable(labPath, labColumns, labRows, clock, example.Round);
        }

        List<string> written = [.. tables];
        try
        {
            string text = example switch
            {
                { Output: { } output, Results: { } results } => Learnt(
                    example,
                    output,
                    results(),
                    clock,
                    directory,
                    written
                ),
                { Output: { } output } => Identified(example, output, inputs: record.Columns[1..^1], dataPath),
                _ => BuiltIn(name),
            };
            var checkedJob = new JobDefinition(text, jobPath, [.. settings]);
            string job = $"{JobSchema.Directive}\n\n{JobText.With(text, checkedJob.Settings)}";
            PendingFile.WriteText(jobPath, job);
            JobSchema.WriteBeside(job, directory);
        }
        catch (InputException)
        {
            written.ForEach(File.Delete);
            throw;
        }

        return $"a simulated record of {example.Description}";
    }

    private static string BuiltIn(string name)
    {
        Stream resource = typeof(Examples).Assembly.GetManifestResourceStream($"{name}.toml")
            ?? throw new InvalidOperationException($"The job of {name} is not built in.");
        using var text = new StreamReader(resource);
        return text.ReadToEnd();
    }

    private static string Identified(Example example, string output, string[] inputs, string dataPath)
    {
        var options = new IdentifyOptions
        {
            Data = [dataPath],
            Output = output,
            Inputs = inputs,
            Settings = example.Settings ?? [],
        };
        IdentifyResult found = Identification.Identify(options, progress: null, CancellationToken.None);
        string flags = string.Concat(options.Settings.Select(setting => $" --set {setting}"));
        return $"# {DataName} is simulated, not measured: {example.Description}.\n"
            + "# This job is what the following finds in it:\n"
            + $"#   sonda identify {DataName} --output {output} --inputs {string.Join(',', inputs)}{flags}\n"
            + JobText.With(found.JobText, ["data", "file"], Toml.Literal(DataName));
    }

    /// <summary>
    /// Writes lab.csv and the learnt model, which joins the files that are <paramref name="written"/>.
    /// </summary>
    private static string Learnt(
        Example example,
        string output,
        double[][] results,
        Clock clock,
        string directory,
        List<string> written
    )
    {
        string[] data = [Path.Combine(directory, DataName), Path.Combine(directory, LabName)];
        CsvFile.Write(data[1], csv =>
        {
            csv.Header(["sampled", "reported", output]);
            foreach (double[] result in results)
            {
                csv.Time(clock, result[0]);
                csv.Time(clock, result[1]);
                csv.Numbers([example.Round(result[2])]);
                csv.EndRow();
            }
        });
        var options = new LearnOptions
        {
            Data = data,
            Outputs = [output],
            Settings = example.Settings ?? [],
        };
        LearnResult found = Learning.Learn(options, progress: null, CancellationToken.None);
        written.Add(Path.Combine(directory, found.File.Name));
        PendingFile.Write(written[^1], stream => stream.Write(found.File.Content));
        string flags = string.Concat(options.Settings.Select(setting => $" --set '{setting}'"));
        string files = $"[{Toml.Literal(DataName)}, {Toml.Literal(LabName)}]";
        return $"# The data is simulated, not measured: {example.Description}.\n"
            + "# This job is what the following finds in it:\n"
            + $"#   sonda learn {DataName} {LabName} --output {output}{flags}\n"
            + JobText.With(found.JobText, ["data", "file"], files);
    }

    private static void WriteTable(
        string path,
        string[] columns,
        double[][] rows,
        Clock clock,
        Func<double, double> round
    )
    {
        CsvFile.Write(path, csv =>
        {
            var table = new TimeTable(csv, clock, columns);
            foreach (double[] row in rows)
            {
                table.Write(row[0], [.. row.Skip(1).Select(round)]);
            }
        });
    }

    /// <param name="Generate">Simulates the record.</param>
    /// <param name="Decimals">Those of its instruments; null if they are exact.</param>
    /// <param name="Description">What it is a record of.</param>
    /// <param name="Output">The signal to identify; null if the example has equations.</param>
    /// <param name="Settings">Those of the identification, or of the learning.</param>
    /// <param name="Assays">Simulates a laboratory's file, if the example has one.</param>
    /// <param name="Results">Simulates a laboratory's results for the output, which is then learnt.</param>
    private sealed record Example(
        Func<Core.SimulatedRecord> Generate,
        int? Decimals,
        string Description,
        string? Output = null,
        string[]? Settings = null,
        Func<(string[] Columns, double[][] Rows)>? Assays = null,
        Func<double[][]>? Results = null
    )
    {
        public double Round(double value) =>
            Decimals is { } decimals ? Math.Round(value, decimals) : Rounding.ToTenDigits(value);
    }
}
