namespace Sonda.Benchmarks;

/// <summary>Jobs at the limits of size, with simulated data, written as files that release 1 reads too.</summary>
internal static class LargeJobs
{
    /// <summary>A heated bar, whose temperature is read at 2,000 places between its two ends. Five rows.</summary>
    public static (string Job, string Data) ManySensors()
    {
        const int Sensors = 2000;
        string sensors = Lines(Sensors, j =>
            $$"""y{{j}} = { measures = "near + (far - near) * {{j}} / {{Sensors}}", std = 0.5 }"""
        );
        string job = $$"""
            [model]
            equations = '''
            der(near) = 0.1 * (heater - near) + 0.05 * (far - near)
            der(far) = 0.05 * (near - far) - 1e-11 * far^4
            '''
            [inputs]
            heater = {}
            [states]
            near = { initial = 550, std = 5, noise = 0.2 }
            far = { initial = 500, std = 5, noise = 0.2 }
            [sensors]
            {{sensors}}
            """;
        return Write("sensors", job, rows: 5, inputs: [600]);
    }

    /// <summary>The exchanger of <see cref="Scaling"/> in 250 cells, which is 500 states. Twenty rows.</summary>
    public static (string Job, string Data) ManyStates()
    {
        const int Cells = 250;
        string equations = Lines(Cells, i => $"""
                duty{i} = 1.2 * flow^0.8 * (gas{i} / 700)^0.3 * (gas{i} - wall{i})
                der(gas{i}) = flow * {Cells / 2} * ({(i == 0 ? "inlet" : $"gas{i - 1}")} - gas{i}) - duty{i}
                der(wall{i}) = 0.05 * duty{i} - 0.2 * (wall{i} - 597)
                """);
        string states = Lines(Cells, i => $$"""
                gas{{i}} = { initial = 700, std = 20, noise = 0.1 }
                wall{{i}} = { initial = 620, std = 10, noise = 0.05 }
                """);
        string job = $$"""
            [model]
            equations = '''
            {{equations}}
            '''
            [inputs]
            flow = {}
            inlet = {}
            [states]
            {{states}}
            [sensors]
            outlet = { measures = "gas{{Cells - 1}}", std = 0.5 }
            skin = { measures = "wall{{Cells - 1}}", std = 0.5 }
            """;
        return Write("states", job, rows: 20, inputs: [1, 770]);
    }

    private static string Lines(int count, Func<int, string> line) =>
        string.Join('\n', Enumerable.Range(0, count).Select(line));

    private static (string Job, string Data) Write(string name, string text, int rows, double[] inputs)
    {
        (string job, string data) = (Contest.Scratch($"{name}.toml"), Contest.Scratch($"{name}.csv"));
        File.WriteAllText(job, $"{text}\n[data]\ntime = \"t\"\n");
        Model model = Job.Load(job).Model;
        IEnumerable<string> lines = new Workload(model, Workload.Simulate(model, 1, rows, 1, inputs))
            .Numbers()
            .Select(row => string.Join(',', row));
        File.WriteAllLines(data, lines.Prepend(string.Join(',', ["t", .. model.Inputs, .. model.Sensors])));
        return (job, data);
    }
}
