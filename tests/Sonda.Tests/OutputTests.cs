namespace Sonda.Tests;

/// <summary>What commands write, and what they leave alone.</summary>
public class OutputTests : Workspace
{
    [Fact]
    public void A_result_never_replaces_its_source()
    {
        const string Rows = "t,inflow,gauge\n0,1,2\n";
        Directory.CreateSymbolicLink(In("here"), ".");
        string job = Write("job.toml", Tank);
        (string Source, string[] Command)[] clashes =
        [
            ("a.csv", ["convert", In("a.csv"), "--out", In("here/a.csv")]),
            ("b.partial.csv", ["convert", In("b.partial.csv"), "--out", In("b.csv")]),
            ("estimates.partial.csv", ["run", job, In("estimates.partial.csv"), "--out", In("")]),
            ("comparison.csv", ["compare", job, In("comparison.csv"), "--out", In("")]),
            ("c.csv", ["stream", job, "--set", "data.file=" + In("c.csv"), "--events", In("c.csv")]),
            ("d.csv", ["stream", job, "--state", In("d.csv"), "--events", In("d.csv")]),
        ];
        foreach ((string source, string[] command) in clashes)
        {
            Write(source, Rows);
            Refused(command, "would damage");
            Assert.Equal(Rows, File.ReadAllText(In(source)));
        }
    }

    [Fact]
    public void A_job_that_someone_wrote_is_kept_when_a_result_takes_its_name()
    {
        string[] identify =
        [
            "identify",
            Write("data.csv", TankRows(300)),
            "--output",
            "gauge",
            "--inputs",
            "inflow",
            "--out",
            In(""),
            "--no-report",
        ];
        Write("job.toml", Tank);
        Assert.Contains("job.earlier-1.toml", Sonda(identify), StringComparison.Ordinal);
        Assert.DoesNotContain("job.earlier", Sonda(identify), StringComparison.Ordinal);
        Assert.Equal([Tank], Directory.GetFiles(In(""), "job.earlier*").Select(File.ReadAllText));
    }

    [Fact]
    public void A_new_example_takes_settings()
    {
        Refused(["new", "cstr", "--out", Out, "--set", "states.x9.initial=0.4"], "x9");
        Sonda("new", "cstr", "--out", Out, "--set", "states.x1.initial=0.4");
        Assert.Equal(0.4, Job.Load(In("out/job.toml")).Model.Get("states.x1.initial"));
    }
}
