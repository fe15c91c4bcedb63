using FsCheck;
using FsCheck.Fluent;

namespace Sonda.Tests;

/// <summary>Indexed variables, equations and sums.</summary>
public class IndexTests : LiveWorkspace
{
    /// <summary>Tanks in a row. The lines are numbered in the tests of refusals.</summary>
    private const string Chain = """
        [model]
        equations = '''
        flow[i] = k[i] * h[i] / (1 + 0.1 * h[i]) for i in 1..N
        der(h[i]) = if(i == 1, inflow, flow[i-1]) - flow[i] for i in 1..N
        '''
        [constants]
        N = 3
        k = [0.5, 0.7, 0.9]
        [inputs]
        inflow = {}
        [states]
        "h[1..N]" = { initial = "1 + i / 4", std = [1, 0.5, 0.25], noise = 0.05 }
        [sensors]
        "gauge[N..N]" = { measures = "h[i]", std = 0.1, column = "gauge" }
        [outputs]
        held = { equals = "sum(i * h[i] for i in 1..N)" }

        """;

    [Fact]
    public void An_indexed_job_equals_its_expansion()
    {
        Gen<(double[], string)> cases =
            from count in Gen.Choose(1, 6)
            from rates in Gen.Elements(0.25, 0.5, 0.75, 1.5).ArrayOf(count)
            from method in Gen.Elements("auto", "ekf", "cekf", "cekfs", "ukf", "mhe")
            select (rates, method);
        Prop.ForAll(cases.ToArbitrary(), given => CheckExpansion(given.Item1, given.Item2))
            .Check(Config.QuickThrowOnFailure.WithMaxTest(15).WithReplay(14, 15).WithQuietOnSuccess(true));
    }

    [Fact]
    public void One_member_or_the_whole_range_can_be_set()
    {
        string[] settings = ["states.h[2].std=3", "states.h[1..N].noise=0.2", "constants.k[3]=4"];
        Model model = Job.Load(Write("job.toml", Chain), settings).Model;
        Assert.Equal([1, 3, 0.25], model.States.Select(name => model.Get($"states.{name}.std")));
        Assert.Equal([1.25, 1.5, 1.75], model.States.Select(name => model.Get($"states.{name}.initial")));
        Assert.All(model.States, name => Assert.Equal(0.2, model.Get($"states.{name}.noise")));
        Assert.Equal((0.7, 4), (model.Get("constants.k[2]"), model.Get("constants.k[3]")));
    }

    [Fact]
    public void Two_indices_name_a_grid_and_its_columns()
    {
        const string Grid = """
            [model]
            equations = '''
            triangle[i] = sum(sum(1 for m in 1..n) for n in 1..i) for i in 1..2
            next(x[i,j]) = w[i,j] * u[j] + triangle[i] for i in 1..2 for j in 1..3
            '''
            [constants]
            w = [[1, 2, 3], [4, 5, 6]]
            [inputs]
            "u[1..3]" = { column = "FI-{i}" }
            [states]
            "x[1..2, 1..3]" = { initial = "10 * i + j + u[j]", std = 0 }
            """;
        Job job = Job.Load(Write("job.toml", Grid));
        string data = Write("data.csv", "t,FI-1,FI-2,FI-3\n0,100,200,300\n1,0,0,0\n");
        Estimate[] rows = [.. Estimator.Create(job.Model).Run(job.Rows(data))];
        Assert.Equal(323, rows[0]["x[2,3]"].Value);
        Assert.Equal([101, 401, 901, 403, 1003, 1803], job.Model.States.Select(name => rows[1][name].Value));
    }

    [Fact]
    public void Indexed_sensors_read_the_columns_of_their_names()
    {
        string job = Chain.Replace("gauge[N..N]", "gauge[1..N]").Replace("std = 0.1, column = \"gauge\"", "std = 0");
        Sonda(Run(job, "t,gauge[3],gauge[1],inflow,gauge[2]\n0,1.3,1.1,1,1.2\n", "--method", "ekf"));
        Assert.Equal(1.1 + (2 * 1.2) + (3 * 1.3), Estimated("held")[0], 1e-12);
    }

    [Fact]
    public void A_program_may_use_the_same_text()
    {
        var plant = new ModelBuilder();
        IReadOnlyList<Expr> weights = plant.Constants("w", [2, 3]);
        plant.Constant("n", 2);
        Expr[] x = [plant.State("x[1]", 5, 0), plant.State("x[2]", 7, 0)];
        plant.Equations("next(x[i]) = w[i] * x[n + 1 - i] for i in 1..n");
        plant.Output("total", Expr.Sum(x.Zip(weights, (a, b) => a * b)));
        var simulator = new Simulator(plant.Build());
        simulator.Step(0, []);
        simulator.Step(1, []);
        Assert.Equal((2 * 14) + (3 * 15), simulator.Truth["total"].Value);
    }

    [Theory]
    [InlineData("if(i == 1, inflow, flow[i-1])", "flow[i-1]", "job.toml:4: In der(h[1]): 'flow[0]' is not defined")]
    [InlineData("i * h[i] for i in 1..N", "h[i] for i in 1..4", "There are 3 of that name, from 'h[1]' to 'h[3]'")]
    [InlineData("k[i] *", "k[i/2] *", "job.toml:3: For i = 1: An index must be a whole number")]
    [InlineData("k[i] *", "k[inflow] *", "and not 'inflow'")]
    [InlineData("flow[i] for i in 1..N", "flow[i] for i in 1..2", "job.toml:12: The state 'h[3]' has no equation")]
    [InlineData("flow[i] for i in 1..N", "flow[i] for i in N", "job.toml:4: Write a range with both its ends")]
    [InlineData("i * h[i] for i in 1..N", "h[1], h[2]", "job.toml:16: A sum is written")]
    [InlineData("[1, 0.5, 0.25]", "[1, 0.5]", "job.toml:12: states.h[1..N].std has 2 items, but needs 3")]
    [InlineData("[1, 0.5, 0.25]", "[1, -1, 1]", "job.toml:12: The std of 'h[2]' is -1")]
    [InlineData("h[1..N]", "h[1..M]", "job.toml:12: An index may use only")]
    [InlineData("h[1..N]", "h[1..999999]", "job.toml:12: The job's ranges have over")]
    [InlineData("i * h[i] for i in 1..N", "1 for i in 1..999999 for j in 1..999999", "repeat this too often")]
    public void A_mistake_names_its_line_and_its_index(string right, string wrong, string said) =>
        Refused(Run(Chain.Replace(right, wrong), TankRows(3)), said);

    [Fact]
    public void A_job_may_still_have_names_that_are_now_words_of_the_language()
    {
        string job = Tank.Replace("k * level", "for * in * level + 0 * (sum + mod + floor + atan2 + i)")
            .Replace("k = 0.5", "for = 0.5\nin = 1\nsum = 1\nmod = 1\nfloor = 1\natan2 = 1\ni = 1");
        Assert.Equal(FileRun(Tank, TankRows(5)), FileRun(job, TankRows(5)));
        Assert.Contains(
            "T[1..2]_fit",
            FileRun(Tank.Replace("gauge = {", "'T[1..2]' = { column = 'gauge',"), TankRows(2))
        );
    }

    [Fact]
    public void The_column_example_finds_its_feed_and_shows_it_before_its_states()
    {
        Sonda("new", "column", "--out", In("column"));
        string[] table = Sonda("run", In("column/job.toml"), "--out", Out, "--no-report").Split('\n');
        Assert.Equal(["x[1]", "z", "light_on_trays", "T6_fit"], table[1..5].Select(line => line.Split(' ')[0]));
        Dictionary<string, string[]> truth = Columns(In("column/truth.csv"));
        foreach (string name in (string[])["z", "x[1]", "x[16]", "x[32]"])
        {
            Assert.InRange(
                Estimated(name)[^1] - Number(truth[name][^1]),
                -3 * Estimated($"{name}_std")[^1],
                3 * Estimated($"{name}_std")[^1]
            );
        }

        Assert.InRange(Estimated("z_std")[^1], 0, 0.01);
    }

    private void CheckExpansion(double[] rates, string method)
    {
        int count = rates.Length;
        IEnumerable<int> all = Enumerable.Range(1, count);
        string Each(Func<int, FormattableString> line) => Lines(all.Select(line));
        string written =
            "[model]\nequations = '''\n"
            + Each(i => $"flow_{i} = {rates[i - 1]} * h_{i} / (1 + 0.1 * h_{i})")
            + Each(i => $"der(h_{i}) = {(i == 1 ? "inflow" : $"flow_{i - 1}")} - flow_{i}")
            + "'''\n[inputs]\ninflow = {}\n[states]\n"
            + Each(i => $"h_{i} = {{ initial = {1 + (i / 4.0)}, std = 0.5, noise = 0.05 }}")
            + $"[sensors]\ngauge_{count} = {{ measures = 'h_{count}', std = 0.1, column = 'gauge' }}\n"
            + $"[outputs]\nheld = {{ equals = '{string.Join(" + ", all.Select(i => $"{i} * h_{i}"))}' }}";
        string indexed = Chain
            .Replace("N = 3", $"N = {count}")
            .Replace("0.5, 0.7, 0.9", Each(i => $"{rates[i - 1]},"))
            .Replace("[1, 0.5, 0.25]", "0.5");
        string expected = FileRun(written, TankRows(15), "--method", method);
        Assert.Equal(expected, FileRun(indexed, TankRows(15), "--method", method).Replace("[", "_").Replace("]", ""));
    }
}
