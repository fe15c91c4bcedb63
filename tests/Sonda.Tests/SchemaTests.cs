using System.Text.Json.Nodes;
using Json.Schema;

namespace Sonda.Tests;

/// <summary>The schema of a job, under an independent validator.</summary>
public class SchemaTests : Workspace
{
    /// <summary>It has an entry in every table.</summary>
    private const string Full = """
        [model]
        equations = "der(x) = u - k*x*curve(x) + a\n0 = a - x"
        [constants]
        c = 1
        [tables]
        curve = { x = [0, 1], y = [1, 2] }
        [inputs]
        u = {}
        [states]
        x = { initial = 1, std = 1 }
        [algebraic]
        a = { initial = 1 }
        [parameters]
        k = { initial = 1, std = 1 }
        [sensors]
        y = { measures = "x", std = 1 }
        [outputs]
        o = { equals = "x" }
        [data.clean]
        y = {}
        [alarms]
        high = { watch = "x", rise = 0.5 }
        [mqtt]
        broker = "mqtt://localhost"

        """;

    private static readonly JsonSchema Schema = JsonSchema.FromText(Job.Schema);

    private static JsonNode? ToJson(Setting setting) =>
        setting.Value switch
        {
            null => new JsonObject(
                setting.Entries.Select(entry => KeyValuePair.Create(entry.Key, ToJson(entry.Value)))
            ),
            List<Setting> items => new JsonArray([.. items.Select(ToJson)]),
            double number => Math.Clamp(number, -1e20, 1e20),
            bool flag => flag,
            var text => (string)text,
        };

    private static bool IsValid(string job) => Schema.Evaluate(ToJson(Toml.Parse(job, "job"))).IsValid;

    private static bool IsRead(string job)
    {
        try
        {
            _ = new JobDefinition(job, "job.toml", []).DataFiles;
            return true;
        }
        catch (InputException)
        {
            return false;
        }
    }

    /// <summary>The path of each key in <see cref="Full"/>, whether it is written there or not.</summary>
    private static IEnumerable<string[]> Paths(Shape shape, Setting? written, string[] path) =>
        shape switch
        {
            Shape.Table table => table.Keys.SelectMany(key =>
                Paths(key.Shape, written?[key.Name], [.. path, key.Name])
            ),
            Shape.Entries entries => written!.Entries.SelectMany(entry =>
                Paths(entries.Entry, entry.Value, [.. path, entry.Key])
            ),
            _ => [path],
        };

    private static string[][] AllPaths() => [.. Paths(new Shape.Table(JobKeys.Tables), Toml.Parse(Full, "job"), [])];

    [Fact]
    public void It_is_a_schema_of_draft_7() =>
        Assert.True(MetaSchemas.Draft7.Evaluate(JsonNode.Parse(Job.Schema)).IsValid);

    [Fact]
    public void Whatever_kind_of_value_the_reader_takes_for_a_key_the_schema_takes_too()
    {
        string[] values = ["2", "0.5", "5", "true", "false", "'x'", "'c'", "'u > 0'", "'5 min'", "[1, 2]", "['x']"];
        Assert.True(IsRead(Full) && IsValid(Full));
        string[] read =
        [
            .. AllPaths().SelectMany(path => values.Select(value => JobText.With(Full, path, value))).Where(IsRead),
        ];
        Assert.True(read.Length > 200, $"Only {read.Length} jobs were read.");
        Assert.All(read, job => Assert.True(IsValid(job), job));
    }

    [Theory]
    [InlineData("states.x.nois=1")]
    [InlineData("states.x.std=wide")]
    [InlineData("states.z.initial=1")]
    [InlineData("states.x[1..3].nois=1")]
    [InlineData("sensors.z.std=1")]
    [InlineData("estimator.method=kalman")]
    [InlineData("estimator.horizon=2.5")]
    [InlineData("data.clean.y.outside=drop")]
    [InlineData("alarms.low.below=1")]
    [InlineData("estimater.horizon=2")]
    public void It_marks_the_slips_that_the_reader_refuses(string slip)
    {
        string job = JobText.With(Full, [slip]);
        Assert.Equal((false, false), (IsRead(job), IsValid(job)));
    }

    [Fact]
    public void The_shipped_jobs_and_those_of_earlier_releases_are_valid()
    {
        string[] jobs = Directory.GetFiles(Shipped(""), "*.toml", SearchOption.AllDirectories);
        Assert.Contains(jobs, path => File.ReadAllText(path).Contains("learnt =", StringComparison.Ordinal));
        Assert.Contains(jobs, path => File.ReadAllText(path).Contains("[1..", StringComparison.Ordinal));
        Assert.All(jobs, path => Assert.True(IsValid(File.ReadAllText(path)), path));
    }

    [Fact]
    public void A_new_job_points_to_the_schema_beside_it_and_so_does_its_tuned_copy()
    {
        Sonda("new", "cstr", "--out", In("new"));
        Sonda("tune", In("new/job.toml"), "--free", "states.x3.initial", "--until", "1", "--out", Out, "--no-report");
        string printed = Sonda("schema");
        foreach (string folder in (string[])[In("new"), Out])
        {
            string pointer = File.ReadLines(Path.Combine(folder, "job.toml")).First();
            Assert.StartsWith("#:schema ", pointer, StringComparison.Ordinal);
            Assert.Equal(printed, File.ReadAllText(Path.Combine(folder, pointer["#:schema ".Length..])));
        }
    }

    [Fact]
    public void The_manual_has_the_present_schema_and_names_every_key()
    {
        Assert.Equal(Job.Schema, File.ReadAllText(Shipped("docs/job.schema.json")).ReplaceLineEndings("\n"));
        string[] pages = ["job-file", "plant-data", "mqtt", "indices-and-tables"];
        string manual = string.Concat(pages.Select(page => File.ReadAllText(Shipped($"docs/{page}.md"))));
        Assert.All(AllPaths().Where(path => path[0] != "constants"), path =>
            Assert.Matches($@"`[^`\n]*\b{path[^1]}\b[^`\n]*`", manual)
        );
    }
}
