using Sonda.Benchmarks;
using static Sonda.Benchmarks.SimulatedSignals;

namespace Sonda.Tests;

/// <summary>Shutdowns, feedback, rare readings and a plant that changes.</summary>
public class IdentifyRecordTests : SimulatedRecords
{
    private const int Rows = 1000;

    private static readonly SimulatedProcess Plant = new(Gain: 2, Lag: 10, Inertia: 0, DeadTime: 3, Integrates: false);

    private readonly Random _random = new(1);

    private static bool IsShutDown(int row) => row % 250 is >= 150 and < 190;

    private static double[] Each(Func<int, double> valueOf) => [.. Enumerable.Range(0, Rows).Select(valueOf)];

    private double[] Disturbance() => _random.Noise(Rows, 0.02).Plus(_random.Noise(Rows, 0.05, timeConstant: 20));

    /// <summary>The plant goes on moving during a shutdown, while the log has nonsense.</summary>
    private string WithShutdowns(double[] input, double[] output, double nonsense) =>
        Record(
            ("FV-1", Each(k => IsShutDown(k) ? -nonsense : input[k])),
            ("pump on", Each(k => IsShutDown(k) ? 0 : 1)),
            ("pv", Each(k => IsShutDown(k) ? nonsense * (1 + (k % 3)) : output[k]))
        );

    [Theory]
    [InlineData(null, "pump_on > 0.5")]
    [InlineData(ModelStructure.Oe, "FV_1 > -1e1 and not (t < 0)")]
    [InlineData(ModelStructure.Armax, "abs(pv) < 10")]
    [InlineData(ModelStructure.Process, "pump_on > 0.5")]
    public void Invalid_rows_change_neither_the_fit_nor_the_scores(ModelStructure? structure, string valid)
    {
        double[] input = _random.Moves(Rows, every: 10);
        double[] output = Plant.Response(input).Plus(_random.Noise(Rows, 0.02));
        IdentifyResult With(double nonsense) =>
            Find(WithShutdowns(input, output, nonsense), structure, ["FV-1"], $"data.valid={valid}");

        IdentifyResult first = With(nonsense: 20);
        IdentifyResult second = With(nonsense: 500);
        Assert.Equal(first.JobText, second.JobText);
        Assert.Equal(first.Validation!.FreeRun, second.Validation!.FreeRun);
        Assert.Equal(2, second.Inputs[0].Gain.Value, 0.05);
        Assert.InRange(second.Validation.FreeRun, 0, 0.08);
        Assert.Contains("data.valid leaves out 160 rows of 1000.", second.Notes);

        RunJob(In("data.csv"));
        Assert.Equal(160, Columns(In("out/estimates.csv"))["status"].Count(status => status == "skipped"));
    }

    [Fact]
    public void No_lag_reaches_across_invalid_rows()
    {
        double[] input = _random.Moves(Rows, every: 3);
        string data = WithShutdowns(input, Plant.Response(input), nonsense: 20);
        string[] orders = ["--structure", "arx", "--na", "1", "--nb", "1", "--delay", "4", "--train", "1"];
        Sonda(Identify(data, "FV-1", [.. orders, "--set", "data.valid=pump_on"]));
        Assert.Equal(Math.Exp(-0.1), (double)Summary["a"]![0]!, 1e-5);

        // Each of the five valid stretches loses the four rows that lack a lag.
        Assert.Equal(Rows - 160 - (5 * 4), (int)Summary["rows_used"]!);
    }

    [Theory]
    [InlineData("pump_om > 0", "Did you mean 'pump_on'?")]
    [InlineData("pump_on >", "data.valid: Expected")]
    [InlineData("pump_on > 2", "No row meets data.valid")]
    public void A_wrong_condition_is_refused(string valid, string said) =>
        Refused(
            Identify(WithShutdowns(Disturbance(), Disturbance(), 20), "FV-1", "--set", $"data.valid={valid}"),
            said
        );

    [Theory]
    [InlineData(0, 0, false)]
    [InlineData(0.05, 0, false)]
    [InlineData(0.05, 1, false)]
    [InlineData(0, 0, true)]
    [InlineData(0.05, 0, true)]
    [InlineData(0.05, 1, true)]
    public void Feedback_is_the_first_finding(double integral, double derivative, bool movesSetPoint)
    {
        double[] setPoints = movesSetPoint ? _random.Moves(Rows, every: 100) : new double[Rows];
        (double[] input, double[] output) = Loop(Plant, (0.5, integral, derivative), setPoints, Disturbance());
        string data = Record(("valve", input), ("pv", output));
        Assert.True(Find(data, null, ["valve"]).Inputs[0].IsUnderFeedback);
        Assert.StartsWith("The record shows feedback: pv moves valve", FirstFinding, StringComparison.Ordinal);
        Assert.Equal(!movesSetPoint, FirstFinding.Contains("holds in every row", StringComparison.Ordinal));
        if (movesSetPoint)
        {
            ProcessResponse plant = Find(data, ModelStructure.Process, ["valve"]).Inputs[0].Process!;
            Near(2, plant.Gain, 0.15);
            Near(3 * Interval, plant.DeadTime, 0.5);
        }
    }

    [Fact]
    public void An_input_that_acts_within_its_row_is_no_controller()
    {
        double[] input = _random.Noise(Rows, 1, timeConstant: 5);
        double[] output = [.. input.Select((Plant with { DeadTime = 0, Lag = 1 }).Start())];
        IdentifyResult found = Find(
            Record(("valve", input), ("pv", output.Plus(Disturbance()))),
            ModelStructure.Process,
            ["valve"]
        );
        Assert.False(found.Inputs[0].IsUnderFeedback);
        Near(2, found.Inputs[0].Gain, 0.02);
        Assert.Equal(0, found.Inputs[0].Process!.DeadTime.Value);
    }

    [Fact]
    public void A_band_that_is_too_narrow_is_warned_of()
    {
        double[] input = _random.Moves(Rows, every: 10);
        string Said(double laterNoise)
        {
            double[] noise = [.. _random.Noise(Rows / 2, 0.05), .. _random.Noise(Rows / 2, laterNoise)];
            return Sonda(Identify(Record(("valve", input), ("pv", Plant.Response(input).Plus(noise))), "valve"));
        }

        Assert.Contains("The band is too narrow", Said(0.15), StringComparison.Ordinal);
        Assert.DoesNotContain("The band is too narrow", Said(0.05), StringComparison.Ordinal);
    }

    [Fact]
    public void A_sparse_output_points_to_learn()
    {
        double[] input = _random.Moves(Rows, every: 30);
        double[] output = Plant.Response(input).Plus(_random.Noise(Rows, 0.02));
        string data = Record(("valve", input), ("pv", Each(k => k % 8 == 0 ? output[k] : double.NaN)));
        Refused(Identify(data, "valve"), "sonda learn");
        Near(2, Find(data, ModelStructure.Process, ["valve"]).Inputs[0].Gain, 0.02);
        Assert.Contains("sonda learn", FirstFinding, StringComparison.Ordinal);

        string laboratory = Write("lab.csv", "time,pv\n100.7,1\n500.3,2\n900.5,1\n");
        Refused([.. Identify(Record(("valve", input)), "valve"), laboratory], "not evenly spaced", "sonda learn");
    }
}
