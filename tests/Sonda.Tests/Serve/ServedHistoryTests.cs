using System.IO.Compression;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.Extensions.Time.Testing;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>The history is what a run of the same rows as a file writes.</summary>
public class ServedHistoryTests : ServiceWorkspace
{
    private static readonly DateTime Origin = new(2026, 3, 28, 22, 0, 0);

    private static readonly string Late = Watched + "lateness = 100\n";

    private static string[][] Cells(string record) =>
        [.. record.Split('\n', StringSplitOptions.RemoveEmptyEntries).Skip(1).Select(line => line.Split(','))];

    private static string Record(string header, IEnumerable<string> lines) => string.Join('\n', [header, .. lines, ""]);

    [Theory]
    [InlineData(1)]
    [InlineData(7)]
    [InlineData(2500)]
    public async Task Rows_in_bodies_of_any_length_give_the_files_of_a_run(int length)
    {
        string record = TankRows(Math.Max(90, length));
        await using Service service = await Serve(Watched);
        foreach (string body in Bodies(record, length))
        {
            Assert.Equal(Cells(body).Length, (int)(await service.Post(body))["rows"]!);
        }

        (string estimates, string events) = FileRun(Watched, record);
        Assert.Contains("alarm,high", events, StringComparison.Ordinal);
        Assert.Equal(estimates, await service.Estimates());
        Assert.Equal(events, await service.Events());
        Assert.Equal(Estimated("level")[^1], (double)(await service.State())["estimate"]!["level"]!);
    }

    /// <summary>These plants make 'auto' use the scratch that a served job only borrows.</summary>
    [Theory]
    [InlineData("exchanger")]
    [InlineData("cstr")]
    public async Task A_nonlinear_plant_in_trouble_gets_the_same_bits_across_a_restart(string example)
    {
        string job = File.ReadAllText(Shipped($"examples/{example}/job.toml"));
        job = job.Replace("[data]\n", Patient, StringComparison.Ordinal);
        string record = File.ReadAllText(Shipped($"examples/{example}/data.csv"));
        foreach (string[] bodies in Bodies(record, 37).Chunk(50))
        {
            await using Service part = await Serve(job);
            foreach (string body in bodies)
            {
                await part.Post(body);
            }
        }

        await using Service service = await Service.Start(Options());
        (string estimates, string events) = FileRun(job, record);
        Assert.Contains("recovery", events, StringComparison.Ordinal);
        Assert.Equal((estimates, events), (await service.Estimates(), await service.Events()));
    }

    [Fact]
    public async Task Each_body_has_a_format_of_its_own_and_may_be_compressed()
    {
        await using Service service = await Serve(Watched);
        await service.Post("t,inflow,gauge\n0,1,1.5\n");
        await service.Post("""{"time": 1, "inflow": 1, "gauge": 1.7}""");
        await service.Post("gauge;t;inflow\r\n1,75;2;1\r\n");
        await service.Post("""{"tag": "gauge", "time": 3, "value": 1.9}""");
        await service.Post("""[{"tag": "inflow", "time": 3, "value": 2}]""");
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
        {
            gzip.Write("t,inflow,gauge\n4,2,2.6"u8);
        }

        (
            await service.Http.PostAsync("api/jobs/tank/rows", new ByteArrayContent(packed.ToArray()))
        ).EnsureSuccessStatusCode();
        string record = "t,inflow,gauge\n0,1,1.5\n1,1,1.7\n2,1,1.75\n3,2,1.9\n4,2,2.6\n";
        Assert.Equal(FileRun(Watched, record).Estimates, await service.Estimates());
    }

    [Fact]
    public async Task A_body_that_gives_nothing_is_refused_and_a_bad_line_is_named()
    {
        await using Service service = await Serve(Watched);
        const string Rows = "api/jobs/tank/rows";
        await service.Post("t,inflow,gauge\n0,1,1.5\n");
        await service.Refuses(
            HttpStatusCode.BadRequest,
            "no header that names 'inflow' and 'gauge'",
            Rows,
            "1,1,1.6\n"
        );
        await service.Refuses(HttpStatusCode.BadRequest, "is empty", Rows, "");
        await service.Refuses(HttpStatusCode.BadRequest, "no value for", Rows, """{"time": 1, "other": 2}""");
        await service.Refuses(HttpStatusCode.BadRequest, "request:1", Rows, "{\"time\": 1, \"gauge\": }");
        JsonNode receipt = await service.Post("t,inflow,gauge\n1,1,1.6\n2,1\n3,1,1.8\n");
        Assert.Equal((2, 1), ((int)receipt["rows"]!, (int)receipt["refused"]!));
        Assert.StartsWith(
            "request:3: The row has 2 cells",
            (string)receipt["events"]![0]!["message"]!,
            StringComparison.Ordinal
        );
        await service.Refuses(HttpStatusCode.BadRequest, "no header that names", Rows, "t,other\n4,1\n");
        Assert.Equal("[\"gauge\"]", (await service.Post("t,inflow,gage\n3,1,2\n"))["missing_columns"]!.ToJsonString());
        Assert.Equal(["0", "1", "3"], Cells(await service.Estimates()).Select(row => row[0]));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task Late_results_on_and_between_rows_correct_estimates_and_events(int seed)
    {
        var random = new Random(seed);
        string[][] rows = Cells(TankRows(300, seed));
        List<(double Arrival, double Time, string Line)> lines = [];
        foreach ((int k, string[] row) in rows.Index())
        {
            lines.Add((k, k, $"{k},{row[1]},{(k % 9 == 0 ? row[2] : "")}"));
            double time = k + (random.Next(2) * 0.5);
            if (k % 9 == 4)
            {
                lines.Add((k + random.Next(2, 80), time, FormattableString.Invariant($"{time},,{row[2]}")));
            }
        }

        await using Service service = await Serve(Late);
        foreach (
            string body in Bodies(
                Record("t,inflow,gauge", lines.OrderBy(line => line.Arrival).Select(line => line.Line)),
                5
            )
        )
        {
            await service.Post(body);
        }

        (string estimates, string events) = FileRun(
            Late,
            Record("t,inflow,gauge", lines.OrderBy(line => line.Time).Select(line => line.Line))
        );
        Assert.Equal(estimates, await service.Estimates());
        Assert.Equal(events, await service.Events());
    }

    [Fact]
    public async Task A_corrected_result_withdraws_the_event_that_it_had_raised()
    {
        string[] lines = TankRows(40).Split('\n');
        await using Service service = await Serve(Late);
        await service.Post(string.Join('\n', lines.Select((line, k) => k == 31 ? "30,2,40" : line)));
        Assert.Contains("30,outlier,gauge", await service.Events(), StringComparison.Ordinal);

        string right = lines[31].Split(',')[2];
        await service.Json("api/jobs/tank/results", $$"""{"sensor": "gauge", "time": 30, "value": "{{right}}"}""");
        Assert.Equal(FileRun(Late, TankRows(40)), (await service.Estimates(), await service.Events()));
        JsonNode shown = (await service.Json("api/jobs/tank/events"))
            .AsArray()
            .Single(happened => $"{happened!["kind"]}" == "outlier")!;
        Assert.True((bool)shown["withdrawn"]!);
    }

    [Fact]
    public async Task A_typed_result_is_in_the_sensors_unit_and_is_refused_unless_it_can_count()
    {
        string job = Late.Replace("std = 0.1 }", "std = 0.1, scale = 0.5, offset = 1 }", StringComparison.Ordinal);
        string RecordWith(string result) =>
            Record("t,inflow,gauge", Enumerable.Range(0, 200).Select(k => $"{k},1,{(k == 150 ? result : "")}"));
        Task Refused(HttpStatusCode status, string words, string sensor, string time, string value, Service to) =>
            to.Refuses(
                status,
                words,
                "api/jobs/tank/results",
                $$"""{"sensor": "{{sensor}}", "time": "{{time}}", "value": "{{value}}"}"""
            );

        await using Service service = await Serve(job);
        await Refused(HttpStatusCode.UnprocessableContent, "no rows yet", "gauge", "0", "2", service);
        await service.Post(RecordWith(""));
        await Refused(
            HttpStatusCode.UnprocessableContent,
            "after the latest row, at 199",
            "gauge",
            "1500",
            "2",
            service
        );
        await Refused(HttpStatusCode.UnprocessableContent, "data.lateness is 100", "gauge", "15", "2", service);
        await Refused(HttpStatusCode.UnprocessableContent, "Did you mean 'gauge'", "gage", "150", "2", service);
        await Refused(HttpStatusCode.BadRequest, "'2,5'", "gauge", "150", "2,5", service);
        await Refused(HttpStatusCode.BadRequest, "'time' must be a number", "gauge", "noon", "2", service);
        await service.Json("api/jobs/tank/results", """{"sensor": "gauge", "time": "150", "value": "<1.75"}""");
        Assert.Equal(FileRun(job, RecordWith("<1.5")).Estimates, await service.Estimates());
    }

    [Theory]
    [InlineData("reported = \"known\"\n", "")]
    [InlineData("", ", delay = 3")]
    public async Task What_a_file_run_learns_late_leaves_earlier_rows_alone(string data, string sensor)
    {
        string job = Late.Replace("std = 0.1 }", $"std = 0.1{sensor} }}", StringComparison.Ordinal) + data;
        string[][] rows = Cells(TankRows(60));
        string record =
            Record("t,inflow,gauge,known", rows.Select((row, k) => $"{k},{row[1]},,"))
            + Lines(
                rows.Index()
                    .Where(row => row.Index % 8 == 2)
                    .Select(row => (FormattableString)$"{row.Index},,{row.Item[2]},{row.Index + 5}")
            );
        string[] lines = record.Split('\n', StringSplitOptions.RemoveEmptyEntries)[1..];

        // A result arrives just before the row at which it is reported; an analyser's reading, with its own row.
        double ArrivalOf(string line) =>
            line.Split(',') is [_, _, _, { Length: > 0 } known] && data != ""
                ? Number(known) - 0.5
                : Number(line.Split(',')[0]);
        await using Service service = await Serve(job);
        foreach (string body in Bodies(Record("t,inflow,gauge,known", lines.OrderBy(ArrivalOf)), 1))
        {
            await service.Post(body);
        }

        string inOrder = Record("t,inflow,gauge,known", lines.OrderBy(line => Number(line.Split(',')[0])));
        Assert.Equal(FileRun(job, inOrder).Estimates, await service.Estimates());

        // The chart has each reading all the same, at the time that it describes.
        JsonNode dots = (await service.Json("api/jobs/tank/charts"))["charts"]![1]!["traces"]![0]!;
        int[] sampled = data == "" ? [10, 18, 26, 34, 42, 50, 58] : [2, 10, 18, 26, 34, 42, 50];
        Assert.Equal(sampled.Select(k => k - (data == "" ? 3.0 : 0)), dots["x"]!.AsArray().Select(x => (double)x!));
        Assert.Equal(sampled.Select(k => Number(rows[k][2])), dots["y"]!.AsArray().Select(y => (double)y!));
    }

    [Fact]
    public async Task A_grid_row_is_answered_with_each_request_and_revised_by_the_next()
    {
        string job = Watched + "resample = 4\n";
        await using Service service = await Serve(job);
        foreach (string body in Bodies(TankRows(50), 3))
        {
            await service.Post(body);
        }

        Assert.Equal(FileRun(job, TankRows(50)), (await service.Estimates(), await service.Events()));
    }

    [Fact]
    public async Task Stamps_keep_their_zone_and_from_and_to_narrow_both_files()
    {
        string job =
            Watched.Replace("[model]", "[model]\ntime_unit = \"min\"", StringComparison.Ordinal)
            + "time_zone = \"Europe/Berlin\"\n";
        string record = Record(
            "time,inflow,gauge",
            Cells(TankRows(240)).Select((row, k) => $"{Origin.AddMinutes(k):s}Z,{row[1]},{row[2]}")
        );
        await using Service service = await Serve(job);
        await service.Post(record);
        (string estimates, string events) = FileRun(job, record);
        Assert.Equal((estimates, events), (await service.Estimates(), await service.Events()));

        // Summer time begins on the way. The bounds are rows 100 and 190, in local time and with a bare plus.
        const string Query = "?from=2026-03-29T00:40:00&to=2026-03-29T03:10:00+02:00";
        string[] all = estimates.Split('\n');
        Assert.Equal(Record(all[0], all[101..192]), await service.Estimates(Query));
        bool IsWithin(string[] row) =>
            (DateTimeOffset.Parse(row[0], null).UtcDateTime - Origin).TotalMinutes is >= 100 and <= 190;
        Assert.NotEmpty(Cells(await service.Events(Query)));
        Assert.Equal(Cells(events).Where(IsWithin), Cells(await service.Events(Query)));
        await service.Refuses(
            HttpStatusCode.BadRequest,
            "'from' must be a time",
            "api/jobs/tank/estimates.csv?from=5",
            null
        );
    }

    [Fact]
    public async Task Batches_keep_their_names_and_their_own_clocks()
    {
        string job = Watched + "batch = \"lot\"\n";
        string record = Record(
            "t,inflow,gauge,lot",
            Cells(TankRows(90)).Select((row, k) => $"{k % 30},{row[1]},{row[2]},=L{k / 30}")
        );
        await using Service service = await Serve(job);
        foreach (string body in Bodies(record, 20))
        {
            await service.Post(body);
        }

        Assert.Equal(FileRun(job, record), (await service.Estimates(), await service.Events()));
        Assert.Equal(["'=L0", "'=L1", "'=L2"], Cells(await service.Estimates("?from=7&to=7")).Select(row => row[1]));
    }

    [Fact]
    public async Task Old_rows_expire_and_the_rest_stay()
    {
        var time = new FakeTimeProvider(new(2026, 1, 1, 0, 0, 0, TimeSpan.Zero));
        string[] bodies = Bodies(TankRows(5000), 4500);
        await using Service service = await Serve(Watched, options =>
            (options.TimeProvider, options.KeepHistory) = (time, TimeSpan.FromMinutes(30))
        );
        await service.Post(bodies[0]);
        time.Advance(TimeSpan.FromMinutes(20));
        await service.Post(bodies[1]);
        await service.Site.ExpireAsync();
        Assert.Equal(5000, Cells(await service.Estimates()).Length);

        time.Advance(TimeSpan.FromMinutes(20));
        await ServiceClient.Until(async () => Cells(await service.Estimates()).Length == 500);
        (string estimates, string events) = FileRun(Watched, TankRows(5000));
        Assert.Equal(Cells(estimates)[4500..], Cells(await service.Estimates()));
        Assert.Equal(
            Cells(events).Where(row => Number(row[0]) >= 4500),
            Cells(await service.Events()).Where(row => row[1] != "silent")
        );
        JsonNode line = (await service.Json("api/jobs/tank/charts"))["charts"]![0]!["traces"]![2]!;
        Assert.Equal(4500, (double)line["x"]![0]!);
    }

    [Fact]
    public async Task A_long_chart_comes_from_summaries_and_has_every_extreme_after_a_correction()
    {
        const int Count = 70_000;
        string job = Tank + "[estimator]\nmethod = \"kf\"\n" + Patient + "lateness = 2000\n";
        await using Service service = await Serve(job);
        await service.Post(TankRows(Count));
        await service.Post($"t,gauge\n{Count - 1500},30\n");
        Write("history.csv", await service.Estimates());
        Dictionary<string, string[]> columns = Columns(In("history.csv"));
        double[] levels = [.. columns["level"].Select(Number)];
        double[] lowers = [.. levels.Zip(columns["level_std"], (level, std) => level - (1.96 * Number(std)))];
        foreach ((int from, int to) in new[] { (0, Count - 1), (1234, 67_000), (Count - 1600, Count - 1400) })
        {
            JsonArray charts = (await service.Json($"api/jobs/tank/charts?from={from}&to={to}"))["charts"]!.AsArray();
            double[] Of(int chart, int trace, string axis) =>
                [
                    .. charts[chart]!["traces"]![trace]![axis]!
                        .AsArray()
                        .OfType<JsonNode>()
                        .Select(value => (double)value!),
                ];
            Assert.InRange(Of(1, 2, "y").Length, 200, 2000);
            Assert.Equal(levels[from..(to + 1)].Max(), Of(1, 2, "y").Max(), 1e-6);
            Assert.Equal(lowers[from..(to + 1)].Min(), Of(1, 0, "y").Min(), 1e-6);
            Assert.Equal(to > Count - 1500, Of(0, 0, "y").Contains(30));
            Assert.Equal(Of(1, 2, "x").Order(), Of(1, 2, "x"));
            Assert.All(Of(1, 2, "x").Zip(Of(1, 2, "x").Skip(1), (x, next) => next - x), gap =>
                Assert.InRange(gap, 0, (to - from) / 100.0)
            );
        }

        int read = 0;
        service.Site.Services.History.Read(history =>
        {
            history.SummariesOf(1).Cover(0, Count, width: 2000, _ => read++);
            return read;
        });
        Assert.InRange(read, Count / 1024, (Count / 1024) + (8 * Summaries.BlockLength));
    }

    [Fact]
    public async Task A_learnt_job_goes_on_learning_from_late_results_across_a_restart()
    {
        string[][] rows = Cells(TankRows(900));
        string Sparse(Range range, bool hasResults) =>
            Record(
                "t,inflow,gauge",
                rows[range].Select(row => $"{row[0]},{row[1]},{(hasResults && Number(row[0]) % 7 == 0 ? row[2] : "")}")
            );
        Sonda(
            "learn",
            Write("past.csv", Sparse(..600, true)),
            "--output",
            "gauge",
            "--set",
            "data.lateness=400",
            "--out",
            Jobs,
            "--no-report"
        );
        await using (Service first = await Service.Start(Options()))
        {
            await first.Post(Sparse(600..750, true), "job");
        }

        await using Service service = await Service.Start(Options());
        await service.Post(Sparse(750.., false), "job");
        await service.Post(
            Record("t,gauge", rows[750..].Where(row => Number(row[0]) % 7 == 0).Select(row => $"{row[0]},{row[2]}")),
            "job"
        );
        Sonda(
            "run",
            Path.Combine(Jobs, "job.toml"),
            Write("later.csv", Sparse(600.., true)),
            "--out",
            Out,
            "--no-report"
        );
        Assert.Equal(File.ReadAllText(In("out/estimates.csv"), Encoding.UTF8), await service.Estimates(job: "job"));
    }
}
