namespace Sonda.Benchmarks;

/// <summary>The simulated plants that are kept back to test auto. Tune nothing on them.</summary>
internal static class UnseenPlants
{
    public static readonly Plant[] All =
    [
        new("blender")
        {
            Interval = 0.5,
            Inputs = [Schedules.Steps(0.35, 0.65, every: 55), Schedules.Wander(0.5, std: 0.05, memory: 40)],
            HasSpareSensors = true,
            Analyser = ("AT1", 10),
            DoubtfulConstant = "drain",
        },
        new("column")
        {
            Interval = 0.5,
            Inputs =
            [
                Schedules.Steps(2.62, 2.78, every: 60),
                Schedules.Steps(3.14, 3.26, every: 85),
                Schedules.Wander(1, std: 0.04, memory: 30),
            ],
            HasSpareSensors = true,
            Analyser = ("AT6", 8),
            DoubtfulConstant = "drum",
        },
        new("motor")
        {
            Interval = 0.1,
            Inputs =
            [
                Schedules.Sum(Schedules.Steps(195, 225, every: 40), Schedules.Wander(0, std: 0.7, memory: 5)),
                Schedules.Wander(24, std: 1, memory: 400),
            ],
            HasSpareSensors = true,
            DoubtfulConstant = "inertia",
        },
        new("oven")
        {
            Interval = 1,
            Inputs = [Schedules.Steps(42, 58, every: 70), Schedules.Steps(40, 60, every: 110)],
            HasSpareSensors = true,
            DoubtfulConstant = "burner",
        },
        new("pipeline")
        {
            Interval = 2,
            Inputs =
            [
                Schedules.Wander(70, std: 0.5, memory: 150),
                Schedules.Sum(Schedules.Wave(40, amplitude: 6, period: 1440), Schedules.Wander(0, std: 2, memory: 15)),
            ],
            HasSpareSensors = true,
            DoubtfulConstant = "inlet",
        },
    ];
}
