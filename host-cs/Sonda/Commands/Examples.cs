namespace Sonda;

/// <summary>The built-in examples. Every record is simulated, from a fixed seed.</summary>
public static class Examples
{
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
    };

    /// <summary>The names that <see cref="Write"/> takes.</summary>
    public static IReadOnlyList<string> Names { get; } = [.. All.Keys];

    /// <summary>Writes job.toml, data.csv and truth.csv. An example without equations gets its job by identification.</summary>
    /// <param name="name">One of <see cref="Names"/>.</param>
    /// <param name="directory">Where to write.</param>
    /// <param name="settings">Changes to the job, as <c>--set</c> takes them. The record stays the same.</param>
    /// <returns>What the example is, in words.</returns>
    /// <exception cref="InputException">The name is unknown, or one of the files is already there.</exception>
    public static string Write(string name, string directory, params IEnumerable<string> settings)
    {
        Example example = All.GetValueOrDefault(name)
            ?? throw new InputException($"There is no example {Wording.Quote(name)}. {Wording.Suggest(name, Names)}");
        (string job, string data, string truth) = (
            Path.Combine(directory, "job.toml"),
            Path.Combine(directory, "data.csv"),
            Path.Combine(directory, "truth.csv")
        );
        if (Array.Find([job, data, truth], Path.Exists) is { } taken)
        {
            throw new InputException(
                $"{taken}: The file is already there, and was left alone. Choose another folder with --out."
            );
        }

        Core.SimulatedRecord record = example.Generate();
        Clock clock =
            record.Columns[0] == "timestamp"
                ? new(true, Clock.Microseconds(new DateTime(2026, 1, 5)), Clock.Second, null)
                : Clock.Numeric;
        WriteTable(data, record.Columns, record.Rows, clock, value =>
            example.Decimals is { } decimals ? Math.Round(value, decimals) : Json.Rounded(value)
        );
        WriteTable(truth, record.TruthColumns, record.Truth, clock, Json.Rounded);
        try
        {
            string text = example.Output is { } output
                ? Identified(example, output, record.Columns[1..^1], data, directory)
                : BuiltIn(name);
            PendingFile.WriteText(job, JobText.With(text, new Job(text, job, [.. settings]).Settings));
        }
        catch (InputException)
        {
            Array.ForEach([data, truth], File.Delete);
            throw;
        }

        return $"a simulated record of {example.Description}";
    }

    private static string BuiltIn(string name)
    {
        using var text = new StreamReader(
            typeof(Examples).Assembly.GetManifestResourceStream($"{name}.toml")
                ?? throw new InvalidOperationException($"The job of {name} is not built in.")
        );
        return text.ReadToEnd();
    }

    private static string Identified(Example example, string output, string[] inputs, string data, string directory)
    {
        var options = new IdentifyOptions
        {
            Output = output,
            Inputs = inputs,
            Settings = example.Settings ?? [],
        };
        string command =
            $"sonda identify data.csv --output {output} --inputs {string.Join(',', inputs)}{string.Concat(options.Settings.Select(setting => $" --set {setting}"))}";
        return $"# data.csv is simulated, not measured: {example.Description}.\n# This job is what the following finds in it:\n#   {command}\n{Identification.Fit(data, options, directory).Settings}";
    }

    private static void WriteTable(
        string path,
        string[] columns,
        double[][] rows,
        Clock clock,
        Func<double, double> rounded
    ) => PendingFile.Write(path, stream =>
        {
            var csv = new CsvWriter(stream);
            csv.Header(columns);
            foreach (double[] row in rows)
            {
                csv.Time(clock, row[0]);
                Array.ForEach(row[1..], value => csv.Number(rounded(value)));
                csv.EndRow();
            }

            csv.Flush();
        });

    private sealed record Example(
        Func<Core.SimulatedRecord> Generate,
        int? Decimals,
        string Description,
        string? Output = null,
        string[]? Settings = null
    );
}
