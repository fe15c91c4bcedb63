using System.Text;

namespace Sonda.Tests;

public class JobTests : Workspace
{
    [Theory]
    [InlineData("k * level", "k * levle", "job.toml:4:", "Did you mean 'level'?")]
    [InlineData("inflow - outflow", "inflow - ", "job.toml:5:", "Expected a number")]
    [InlineData("der(level)", "der(lvl)", "job.toml:5:", "not among the states")]
    [InlineData("der(level) = inflow - outflow", "", "job.toml:12:", "has no equation")]
    [InlineData("noise = 0.1", "nois = 0.1", "job.toml:12:", "Did you mean 'noise'?")]
    [InlineData("[sensors]", "[sensor]", "job.toml:13:", "Did you mean 'sensors'?")]
    [InlineData("initial = 1,", "", "job.toml:12:", "no 'initial'")]
    [InlineData("initial = 1", "initial = -1", "job.toml:12:", "below its min")]
    [InlineData("initial = 1", "initial = true", "job.toml:12:", "must be a number")]
    [InlineData("std = 0.1", "std = -0.1", "job.toml:14:", "cannot be negative")]
    [InlineData("std = 0.1", "std = nan", "job.toml:14:", "must be a number")]
    [InlineData("k = 0.5", "k = 0,5", "job.toml:8:", "with a point")]
    [InlineData("k = 0.5", "k = 0.5\nlevel = 2", "job.toml:13:", "defined twice")]
    [InlineData("k = 0.5", "k = 0.5\nt = 2", "job.toml:9:", "built in")]
    [InlineData("\"level\"", "\"level +\"", "job.toml:14:", "Expected a number")]
    [InlineData("inflow = {}", "inflow = { column = \"Inflw\" }", "job.toml:10:", "Did you mean 'inflow'?")]
    [InlineData("[constants]", "step = 1\n[constants]", "job.toml:7:", "discrete")]
    [InlineData("[constants]", "use = \"cstr\"\n[constants]", "job.toml:7:", "not both")]
    [InlineData("[constants]", "[estimator]\nmethod = \"ckef\"\n[constants]", "job.toml:8:", "Did you mean 'cekf'?")]
    [InlineData("[constants]", "[data]\nvalid = \"level > 0\"\n[constants]", "job.toml:8:", "only inputs")]
    [InlineData("[constants]", "[outputs]\nnis = { equals = \"k\" }\n[constants]", "job.toml:8:", "second column")]
    [InlineData(
        "[constants]",
        "[alarms]\nhigh = { watch = \"levl\", above = 1 }\n[constants]",
        "job.toml:8:",
        "Did you mean 'level'?"
    )]
    [InlineData("der(level) =", "dlevel/dt =", "job.toml:5:", "der(x)")]
    [InlineData("# A tank.", "```toml", "job.toml:1:", "Remove the lines of ```")]
    [InlineData("k * level", "k * level 🔥", "job.toml:4:", "found '🔥'")]
    [InlineData("k = 0.5", "k = 1/2", "job.toml:8:", "calculation")]
    [InlineData("[constants]", "[alarms]\nhigh = { watch = \"level\" }\n[constants]", "job.toml:8:", "exactly one")]
    public void A_wrong_job_names_its_line_and_the_cure(string right, string wrong, string place, string said) =>
        Refused(Run(Tank.Replace(right, wrong, StringComparison.Ordinal), TankRows(5)), place, said);

    [Theory]
    [InlineData("states.levl.initial=2", "Did you mean 'level'?")]
    [InlineData("states.level.intial=2", "Did you mean 'initial'?")]
    [InlineData("constants.kk=2", "Nothing uses")]
    [InlineData("estimator.tolerance=0", "from 1e-13")]
    [InlineData("data.time_zone=Europe/Berlim", "time zone")]
    [InlineData("level", "KEY=VALUE")]
    public void A_wrong_setting_is_refused(string setting, string said) =>
        Refused(Run(Tank, TankRows(5), "--set", setting), "--set", said);

    [Fact]
    public void A_long_quotation_is_cut_between_characters()
    {
        // Each flame is two UTF-16 units, and 57 units are quoted.
        static string Flames(int count) => string.Concat(Enumerable.Repeat("🔥", count));
        Refused(Run(Tank, TankRows(5), "--set", $"constants.k={Flames(40)}"), $"'{Flames(28)}...'");
    }

    [Fact]
    public void Absurd_jobs_are_refused_at_once()
    {
        string many = string.Concat(Enumerable.Range(0, 600).Select(i => $"p{i} = {{ initial = 0, std = 1 }}\n"));
        Refused(Run(Tank + "[parameters]\n" + many, TankRows(5)), "the limit is 500");
        Refused(Run(Tank + new string('#', 5 << 20), TankRows(5)), "over 4 MB");
        Refused(Run("a = " + new string('[', 100_000), TankRows(5)), "too deeply");
        Refused(
            Run(Tank.Replace("k * level", new string('(', 100_000), StringComparison.Ordinal), TankRows(5)),
            "job.toml:4:",
            "nests"
        );
    }

    [Fact]
    public void A_job_reads_the_same_as_Windows_saves_it()
    {
        string text = Tank.Replace("\"m\"", "\"m³\"", StringComparison.Ordinal).ReplaceLineEndings("\r\n");
        foreach (Encoding encoding in new[] { Encoding.UTF8, Encoding.Unicode, Encoding.Latin1 })
        {
            Assert.Equal("m³", Job.Load(Write("job.toml", text, encoding)).Model.UnitOf("level"));
        }

        Refused(Run(text.Replace("- outflow", "- out", StringComparison.Ordinal), TankRows(5)), "job.toml:5:");
    }

    [Fact]
    public void A_built_in_plant_takes_other_constants_and_estimates_any_of_them()
    {
        string job = Write(
            "job.toml",
            File.ReadAllText(Shipped("examples/cstr/job.toml"))
                + "[constants]\nbeta = 7\n[parameters]\nphi = { initial = 0.1, std = 0.1 }\n"
        );
        Model model = Job.Load(job).Model;
        Assert.Equal(
            (7, 1000, "phi"),
            (model.Get("constants.beta"), model.Get("constants.gamma"), Assert.Single(model.Parameters))
        );
        Assert.Contains(
            "Did you mean 'gamma'?",
            Assert.Throws<InputException>(() => Job.Load(job, "constants.gama=1")).Message,
            StringComparison.Ordinal
        );
    }
}
