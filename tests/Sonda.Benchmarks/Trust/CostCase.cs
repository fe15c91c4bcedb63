namespace Sonda.Benchmarks;

/// <summary>
/// A record on which auto is timed, with the most that it should cost over cekf. A wrong model is made by changing the
/// plant, so the job is always the plant's own.
/// </summary>
internal sealed record CostCase(string Name, double Aim, Func<Campaign, PlantRecord> Simulate)
{
    private const double ConstantFactor = 1.3;
    private const double NoiseFactor = 5;

    // 50 deviations of a crowd's sensors, after the filter has settled.
    private const double CrowdJump = 5;
    private const int CrowdOnset = 20;

    private static readonly CostCase Healthy = new("healthy", Aim: 3, campaign => campaign.Simulate());
    private static readonly CostCase Settled = Healthy with
    {
        Name = "settled",
        Aim = 1.3,
        Rows = 3000,
        Untimed = 1000,
    };
    private static readonly CostCase DeadTime = new("dead time", Aim: 10, campaign => campaign.Simulate());
    private static readonly CostCase WrongConstant = new("a constant 30% wrong", Aim: 10, WithWrongConstant);
    private static readonly CostCase WrongNoise = new("noise levels 5 times too small", Aim: 10, WithMoreNoise);
    private static readonly CostCase Jump = new("200 sensors jump", Aim: 5, WithAllStatesJumping);

    public int Rows { get; init; } = 500;

    /// <summary>The first rows, which are run but not timed.</summary>
    public int Untimed { get; init; }

    /// <summary>The cases that suit a plant. A case's position here is its seed.</summary>
    public static CostCase[] For(Plant plant) =>
        plant switch
        {
            _ when CostlyPlants.Crowds.Contains(plant) => [Jump with { Rows = plant.Rows }],
            { DeadRows: > 0 } => [DeadTime],
            { IsBatch: true } => [Healthy, WrongNoise],
            { DoubtfulConstant: null } => [Healthy, WrongNoise, Settled],
            _ => [Healthy, WrongNoise, Settled, WrongConstant],
        };

    /// <summary>Later seeds take the cases in turn again, with other draws.</summary>
    public static PlantRecord Record(Plant plant, int seed)
    {
        CostCase[] cases = For(plant);
        CostCase chosen = cases[seed % cases.Length];
        return chosen.Simulate(new(plant, chosen.Rows, Draws.For("cost", plant, seed)));
    }

    private static PlantRecord WithWrongConstant(Campaign campaign) =>
        Scaled(campaign, [$"constants.{campaign.Plant.DoubtfulConstant}"], ConstantFactor);

    private static PlantRecord WithMoreNoise(Campaign campaign)
    {
        IEnumerable<string> sensors = campaign.Model.Sensors.Select(name => $"sensors.{name}.std");
        IEnumerable<string> process = campaign.Plant.Variables.Select(variable => ShiftedModel.Key(variable, "noise"));
        return Scaled(campaign, [.. sensors, .. process], NoiseFactor);
    }

    private static PlantRecord Scaled(Campaign campaign, string[] keys, double factor)
    {
        campaign.Model = keys.Aggregate(campaign.Model, (model, key) => model.With(key, factor * model.Get(key)));
        return campaign.Simulate();
    }

    private static PlantRecord WithAllStatesJumping(Campaign campaign)
    {
        IEnumerable<int> states = Enumerable.Range(0, campaign.Plant.Model.States.Count);
        return campaign.Simulate([.. states.Select(state => new Change(state, CrowdOnset, Rows: 1, CrowdJump))]);
    }
}
