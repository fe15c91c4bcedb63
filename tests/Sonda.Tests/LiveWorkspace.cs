using System.Globalization;

namespace Sonda.Tests;

/// <summary>A folder in which a job is run on a file, and streamed.</summary>
public abstract class LiveWorkspace : Workspace
{
    /// <summary>The tank, with its outflow unknown: something to learn, and to keep.</summary>
    protected const string LeakyTank = """
        [model]
        equations = "der(level) = sqrt(inflow^3) / sqrt(inflow) - k * level"
        [inputs]
        inflow = {}
        [states]
        level = { initial = 1, std = 2, noise = 0.1 }
        [parameters]
        k = { initial = 0.7, std = 0.2, noise = 1e-4 }
        [sensors]
        gauge = { measures = "level", std = 0.1 }

        """;

    /// <summary>
    /// The rows of <see cref="Workspace.TankRows"/> without their header, each with its time changed.
    /// </summary>
    protected static string[] Retimed(int count, Func<int, double> timeOf) =>
        [
            .. TankRows(count)
                .TrimEnd()
                .Split('\n')
                .Skip(1)
                .Select((row, k) => timeOf(k).ToString(CultureInfo.InvariantCulture) + row[row.IndexOf(',')..]),
        ];

    protected static string Table(IEnumerable<string> rows) => string.Join('\n', ["t,inflow,gauge", .. rows, ""]);

    /// <summary>The last row of an output, by column.</summary>
    protected static Dictionary<string, string> LastRow(string output)
    {
        string[] lines = output.TrimEnd().Split('\n');
        return lines[0].Split(',').Zip(lines[^1].Split(',')).ToDictionary();
    }

    protected string[] Stream(params string[] more) => ["stream", In("job.toml"), "--state", In("state"), .. more];

    /// <summary>The estimates.csv of a file run.</summary>
    protected string FileRun(string job, string rows, params string[] more)
    {
        Sonda(Run(job, rows, more));
        return File.ReadAllText(In("out/estimates.csv"));
    }
}
