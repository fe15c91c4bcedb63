namespace Sonda.Benchmarks;

/// <summary>The simulated plants on which auto is tuned.</summary>
internal static class DesignPlants
{
    public static readonly Plant[] All =
    [
        new("tanks")
        {
            Interval = 3,
            Inputs = [Schedules.Steps(2.6, 3.4, every: 35), Schedules.Steps(2.6, 3.4, every: 45)],
            HasSpareSensors = true,
            DoubtfulConstant = "a2",
        },
        new("reactor")
        {
            Interval = 0.2,
            Inputs = [Schedules.Steps(90, 110, every: 25), Schedules.Steps(22, 30, every: 35)],
            HasSpareSensors = true,
            Analyser = ("AT1", 5),
        },
        new("kinetics")
        {
            Interval = 0.5,
            Rows = 120,
            Inputs = [Schedules.Recipe(time => 315 + (0.6 * time))],
            IsBatch = true,
        },
        new("fermenter")
        {
            Interval = 0.2,
            Rows = 150,
            Inputs = [Schedules.Recipe(time => time < 12 ? 0 : 0.15)],
            IsBatch = true,
        },
        new("sludge")
        {
            Interval = 1.0 / 96,
            Rows = 192,
            Inputs = [Schedules.Wave(1.5, amplitude: 0.45, period: 1), Schedules.OnOff(on: 5, off: 3)],
            IsStiff = true,
        },
    ];
}
