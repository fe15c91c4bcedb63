using Sonda.Benchmarks;
using static Sonda.Benchmarks.SimulatedSignals;

namespace Sonda.Tests;

public class ProcessModelTests : SimulatedRecords
{
    private static readonly SimulatedProcess Lagging = new(
        Gain: 2,
        Lag: 12,
        Inertia: 0,
        DeadTime: 6.3,
        Integrates: false
    );
    private static readonly SimulatedProcess Level = new(
        Gain: 0.05,
        Lag: 0,
        Inertia: 0,
        DeadTime: 3.5,
        Integrates: true
    );

    private readonly Random _random = new(1);

    private ProcessResponse Fit(double[] input, double[] output) =>
        Find(Record(("valve", Raised(input, 40)), ("pv", Raised(output, 70))), ModelStructure.Process, ["valve"])
            .Inputs[0]
            .Process!;

    [Theory]
    [InlineData(ProcessForm.FirstOrder, 12, 0, 24, double.NaN, double.NaN)]
    [InlineData(ProcessForm.SecondOrder, 16, 48, 24, 8, 1.1547)]
    [InlineData(ProcessForm.SecondOrder, 4, 25, 10, double.NaN, 0.4)]
    [InlineData(ProcessForm.Integrator, 0, 0, double.NaN, double.NaN, double.NaN)]
    [InlineData(ProcessForm.LaggedIntegrator, 8, 0, 16, double.NaN, double.NaN)]
    public void One_clean_step_gives_each_form_and_a_job_that_repeats_it(
        ProcessForm form,
        double lag,
        double inertia,
        double first,
        double second,
        double damping
    )
    {
        bool integrates = form >= ProcessForm.Integrator;
        double[] input = Step(200, at: 20);
        double[] output = new SimulatedProcess(-1.5, lag, inertia, 6.3, integrates).Response(input);
        ProcessResponse found = Fit(input, output.Plus(_random.Noise(200, 1e-4)));
        Assert.Equal(form, found.Form);
        Assert.Equal(integrates ? -1.5 / Interval : -1.5, found.Gain.Value, 1e-3);
        Assert.Equal(first, found.TimeConstant.Value, 0.05);
        Assert.Equal(second, found.SecondTimeConstant.Value, 0.05);
        Assert.Equal(damping, found.Damping.Value, 0.005);
        Assert.Equal(6.3 * Interval, found.DeadTime.Value, 0.05);

        // The sensor is down from before the step on.
        RunJob(
            Record(("valve", Raised(input, 40)), ("pv", [.. output.Select((y, k) => k < 18 ? y + 70 : double.NaN)]))
        );
        Assert.All(Estimated("pv_fit").Zip(output), pair => Assert.Equal(pair.Second + 70, pair.First, 0.02));
    }

    [Fact]
    public void Each_of_several_inputs_has_its_own_form_and_the_job_bridges_an_outage()
    {
        const int Rows = 1200;
        double[][] inputs = [.. Enumerable.Range(0, 3).Select(_ => _random.Moves(Rows, every: 25))];
        double[] output = Level
            .Response(inputs[0])
            .Plus(Lagging.Response(inputs[1]))
            .Plus(_random.Noise(Rows, 0.03))
            .Plus(_random.Noise(Rows, 0.05, timeConstant: 10));
        double[] logged = [.. output.Select((y, k) => k % 200 >= 150 ? double.NaN : y)];
        string data = Record(
            ("feed", Raised(inputs[0], 5)),
            ("steam", Raised(inputs[1], 9)),
            ("idle", inputs[2]),
            ("pv", logged)
        );
        IdentifyResult found = Find(data, ModelStructure.Process, ["feed", "steam", "idle"]);
        Assert.Equal(
            [ProcessForm.Integrator, ProcessForm.FirstOrder, null],
            found.Inputs.Select(input => input.Process?.Form)
        );
        Near(0.05 / Interval, found.Inputs[0].Process!.Gain, 0.001);
        Near(2, found.Inputs[1].Gain, 0.05);
        Near(12 * Interval, found.Inputs[1].Process!.TimeConstant, 1);
        Near(6.3 * Interval, found.Inputs[1].Process!.DeadTime, 0.3);
        Assert.InRange(found.Validation!.FreeRun, 0, 0.2);
        Assert.Equal("integrator", (string?)Summary["process"]!["feed"]!["form"]);

        RunJob(data);
        (double[] fits, double[] stds) = (Estimated("pv_fit"), Estimated("pv_fit_std"));
        int[] down = [.. Enumerable.Range(0, Rows).Where(k => double.IsNaN(logged[k]))];
        Assert.InRange(down.Average(k => Math.Abs(fits[k] - output[k]) < 1.96 * stds[k] ? 1.0 : 0), 0.88, 1);
        Assert.InRange(down.Average(k => stds[k]), 0.04, 0.1);
    }

    /// <summary>Errors that took this noise for white would be a quarter of the size.</summary>
    [Fact]
    public void Standard_errors_hold_under_coloured_noise()
    {
        double[] input = Step(200, at: 40);
        double[] response = Lagging.Response(input);
        Quantity Gain(int _) => Fit(input, response.Plus(_random.Noise(200, 0.05, timeConstant: 8))).Gain;
        Quantity[] gains = [.. Enumerable.Range(0, 40).Select(Gain)];
        Assert.InRange(gains.Count(gain => Math.Abs(gain.Value - 2) < 1.96 * gain.Std), 34, 40);
        double scatter = Math.Sqrt(gains.Average(gain => Math.Pow(gain.Value - 2, 2)));
        Assert.InRange(gains.Average(gain => gain.Std) / scatter, 0.7, 1.6);
    }

    [Fact]
    public void A_square_wave_is_not_taken_for_its_mirror_image_half_a_period_later()
    {
        double[] input = [.. Enumerable.Range(0, 800).Select(k => (double)(k / 30 % 2))];
        ProcessResponse found = Fit(input[200..], Lagging.Response(input).Plus(_random.Noise(800, 0.05))[200..]);
        Near(2, found.Gain, 0.05);
        Near(6.3 * Interval, found.DeadTime, 0.3);
    }

    [Fact]
    public void A_long_dead_time_is_found()
    {
        double[] input = _random.Noise(1500, 1);
        SimulatedProcess plant = Lagging with { Lag = 2, DeadTime = 171.4 };
        Near(171.4 * Interval, Fit(input, plant.Response(input).Plus(_random.Noise(1500, 0.1))).DeadTime, 0.1);
    }

    [Fact]
    public void A_long_dead_time_is_written_as_states_that_become_certain()
    {
        double[] input = _random.Noise(500, 1);
        double[] truth = (Lagging with { Lag = 2, DeadTime = 40.4 }).Response(input);
        double[] logged = [.. truth.Plus(_random.Noise(500, 0.02)).Select((y, k) => k < 400 ? y : double.NaN)];
        string data = Record(("valve", input), ("pv", logged));
        Find(data, ModelStructure.Process, ["valve"]);
        RunJob(data);
        Assert.All(Enumerable.Range(1, 41), i => Assert.Equal(0, Estimated($"x{i}_std")[^1]));
        Assert.All(Estimated("pv_fit").Zip(truth).Skip(400), pair => Assert.Equal(pair.Second, pair.First, 0.03));
    }

    [Fact]
    public void An_inverse_response_is_called_a_misfit()
    {
        double[] input = _random.Moves(800, every: 50);
        double[] output = Lagging.Response(input).Plus((Lagging with { Gain = -1, Lag = 2 }).Response(input));
        string data = Record(("valve", input), ("pv", output.Plus(_random.Noise(800, 0.02))));
        Assert.Contains(
            "still follows valve",
            Sonda(Identify(data, "valve", "--structure", "process")),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void The_default_structure_says_that_a_level_integrates_and_quotes_no_gain()
    {
        double[] input = _random.Moves(1000, every: 20);
        IdentifyResult Default(SimulatedProcess plant) =>
            Find(
                Record(("valve", input), ("pv", plant.Response(input).Plus(_random.Noise(1000, 0.05)))),
                null,
                ["valve"]
            );

        Assert.True(Default(Level).Integrates);
        Assert.Matches("^pv integrates.*0.02[45].*--structure process", FirstFinding);
        Assert.Null(Summary["gain"]!["valve"]);

        IdentifyResult slow = Default(Lagging with { Lag = 60 });
        Assert.False(slow.Integrates);
        Assert.Equal(2, slow.Inputs[0].Gain.Value, 0.2);
    }

    [Theory]
    [InlineData("--structure", "process")]
    [InlineData("--structure", "process", "--train", "0.5")]
    [InlineData]
    public void A_good_step_fit_is_not_blamed_for_its_flat_end(params string[] flags)
    {
        double[] input = Step(400, at: 40);
        string data = Record(("valve", input), ("pv", Lagging.Response(input).Plus(_random.Noise(400, 0.05))));
        string said = Sonda(["identify", data, "--output", "pv", "--inputs", "valve", "--out", Out, .. flags]);
        Assert.DoesNotContain("model is no better than the mean", said, StringComparison.Ordinal);
        Assert.DoesNotContain(
            "No better than the mean",
            File.ReadAllText(In("out/report.html")),
            StringComparison.Ordinal
        );
        Assert.Equal(2, (double)Summary["gain"]!["valve"]!, 0.06);
    }

    [Fact]
    public void What_a_process_model_cannot_take_is_refused()
    {
        string late = Record(("valve", Step(100, at: 70)), ("pv", _random.Noise(100, 1)));
        Refused(Identify(late, "valve"), "Every input is constant", "--structure process");
        Refused(Identify(late, "valve", "--structure", "process", "--na", "2"), "--max-delay");
        string few = Record(("valve", Step(8, at: 3)), ("pv", _random.Noise(8, 1)));
        Refused(Identify(few, "valve", "--structure", "process"), "Only 8 rows");
    }
}
