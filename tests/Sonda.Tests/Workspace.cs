using System.Diagnostics;
using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using Sonda.Cli;

namespace Sonda.Tests;

/// <summary>A folder for one test, and the tool run in it.</summary>
public abstract class Workspace : IDisposable
{
    /// <summary>
    /// A level that follows its input, with one sensor. The lines are numbered in the tests of refusals.
    /// </summary>
    protected const string Tank = """
        # A tank.
        [model]
        equations = '''
        outflow = k * level
        der(level) = inflow - outflow
        '''
        [constants]
        k = 0.5  # per second
        [inputs]
        inflow = {}
        [states]
        level = { initial = 1, std = 2, noise = 0.1, min = 0, unit = "m" }
        [sensors]
        gauge = { measures = "level", std = 0.1 }

        """;

    private readonly string _folder = Directory.CreateTempSubdirectory("sonda-tests").FullName;

    protected string Out => In("out");

    protected JsonNode Summary => JsonNode.Parse(File.ReadAllText(In("out/summary.json")))!;

    protected static string Shipped(string path) => Path.Combine(AppContext.BaseDirectory, path);

    protected static double Number(string cell) =>
        cell.Length == 0 ? double.NaN : double.Parse(cell, CultureInfo.InvariantCulture);

    protected static string Lines(params IEnumerable<FormattableString> lines) =>
        string.Concat(lines.Select(line => line.ToString(CultureInfo.InvariantCulture) + "\n"));

    /// <summary>A simulated record for <see cref="Tank"/>, whose inflow steps.</summary>
    protected static string TankRows(int count, int seed = 1)
    {
        var random = new Random(seed);
        double level = 1;
        return "t,inflow,gauge\n"
            + Lines(
                Enumerable
                    .Range(0, count)
                    .Select(k =>
                    {
                        double inflow = 1 + (k / 20 % 2);
                        FormattableString row = $"{k},{inflow},{level + (0.1 * Normal(random)):0.0000}";
                        level = (2 * inflow) + ((level - (2 * inflow)) * Math.Exp(-0.5)) + (0.1 * Normal(random));
                        return row;
                    })
            );
    }

    protected static double Normal(Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    protected static (int Status, string Output, string Error) Pipe(string input, params string[] arguments)
    {
        using var output = new MemoryStream();
        using var text = new StreamWriter(output, new UTF8Encoding(false)) { AutoFlush = true };
        using var error = new StringWriter();
        int status = Tool.Run(
            arguments,
            new Terminal(text, error, () => new MemoryStream(Encoding.UTF8.GetBytes(input)), () => output)
        );
        return (status, Encoding.UTF8.GetString(output.ToArray()), error.ToString());
    }

    /// <summary>Runs the tool, which must succeed. Gives all that it said.</summary>
    protected static string Sonda(params string[] arguments)
    {
        (int status, string output, string error) = Pipe("", arguments);
        Assert.True(status == 0, error);
        return output + error;
    }

    protected static void Refused(string[] arguments, params string[] said) => Fails(2, arguments, said);

    protected static void Fails(int expected, string[] arguments, params string[] said)
    {
        (int status, _, string error) = Pipe("", arguments);
        Assert.True(status == expected, $"Exit status {status}: {error}");
        Assert.All(said, words =>
            Assert.True(error.Contains(words, StringComparison.Ordinal), $"'{words}' is not in: {error}")
        );
    }

    /// <summary>The tool as a process of its own.</summary>
    protected static Process Start(string[] arguments, params (string Name, string Value)[] environment)
    {
        var start = new ProcessStartInfo("dotnet", [typeof(Tool).Assembly.Location, .. arguments])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        Array.ForEach(environment, pair => start.Environment[pair.Name] = pair.Value);
        return Process.Start(start)!;
    }

    /// <summary>The columns of a CSV file whose cells hold no commas.</summary>
    protected static Dictionary<string, string[]> Columns(string path)
    {
        string[][] rows = [.. File.ReadLines(path).Select(line => line.Split(','))];
        return rows[0]
            .Index()
            .ToDictionary(name => name.Item, name => rows.Skip(1).Select(row => row[name.Index]).ToArray());
    }

    public void Dispose()
    {
        Directory.Delete(_folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    protected string In(string name) => Path.Combine(_folder, name);

    protected string Write(string name, string text, Encoding? encoding = null)
    {
        File.WriteAllBytes(In(name), [.. encoding?.GetPreamble() ?? [], .. (encoding ?? Encoding.UTF8).GetBytes(text)]);
        return In(name);
    }

    protected double[] Estimated(string column) => [.. Columns(In("out/estimates.csv"))[column].Select(Number)];

    protected string[] Run(string job, string data, params string[] more) =>
        ["run", Write("job.toml", job), Write("data.csv", data), "--out", Out, "--no-report", .. more];
}

/// <summary>
/// A test that needs a program. It is skipped where that is missing, except in CI, where it then fails.
/// </summary>
internal sealed class NeedsAttribute : FactAttribute
{
    public NeedsAttribute(string program) =>
        Skip =
            Find(program) is null && Environment.GetEnvironmentVariable("CI") != "true"
                ? $"{program} is not installed."
                : null;

    public static string? Find(string program) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "")
            .Split(Path.PathSeparator)
            .Append("/usr/sbin")
            .Select(folder => Path.Combine(folder, program))
            .FirstOrDefault(File.Exists);
}
