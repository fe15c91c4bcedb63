using System.Text.Json.Nodes;

namespace Sonda;

/// <summary>Finds a job's steady states, and follows them along one input.</summary>
internal sealed class SteadySearch(
    Job job,
    IReadOnlyDictionary<string, double> given,
    (string Input, double From, double To)? sweep
)
{
    private const int Starts = 3000;

    private readonly Model _model = job.Model;
    private readonly double[] _inputs = job.InputsFrom(given);

    public JobResult Run(string directory)
    {
        int swept = sweep is var (input, from, to) ? SweptIndex(input, from, to) : -1;
        if (_model.Inputs.Where((_, i) => double.IsNaN(_inputs[i]) && i != swept).ToArray() is [_, ..] missing)
        {
            throw new InputException(
                $"{job.Path}: A steady state needs a value for each input. Add {string.Join(' ', missing.Select(name => $"--input {name}=VALUE"))}."
            );
        }

        Core.SteadyState[]? found = _inputs.All(double.IsFinite)
            ? job.Placed(() => Core.SteadyStates.find(Cores.ForEach, _model.Compiled, _inputs, Starts))
            : null;
        Core.BranchPoint[][] branches = sweep is var (_, low, high)
            ? job.Placed(() => Core.Sweep.branches(Cores.ForEach, _model.Compiled, _inputs, swept, low, high))
            : [];
        Core.BranchPoint[] special =
        [
            .. branches
                .SelectMany(branch => branch)
                .Where(point => point.Kind != Core.Bifurcation.None)
                .OrderBy(point => point.Steady.Inputs[swept]),
        ];
        var summary = new JsonObject
        {
            ["job"] = Path.GetFileName(job.Path),
            ["states"] = Json.Array(_model.States),
            ["inputs"] = Json.Object(
                _model.Inputs.Index(),
                pair => pair.Item,
                pair => Json.Number(_inputs[pair.Index])
            ),
            ["steady_states"] = Json.Array(found ?? [], Describe),
            ["sweep"] = sweep is null
                ? null
                : new JsonObject
                {
                    ["input"] = _model.Inputs[swept],
                    ["branches"] = branches.Length,
                    ["points"] = Json.Array(special, point => new JsonObject
                    {
                        ["kind"] = Wording.Word(point.Kind),
                        ["at"] = point.Steady.Inputs[swept],
                        ["state"] = Describe(point.Steady),
                    }),
                },
        };
        string[] findings =
        [
            .. found is null ? [] : Findings(found),
            .. sweep is null ? [] : SweepFindings(special, swept, branches.Length),
        ];
        var result = new JobResult("steady", summary, findings, [])
        {
            Charts = sweep is null
                ? EigenvalueCharts(found ?? [])
                : [.. _model.States.Take(24).Select((name, i) => SweepChart(name, i, swept, branches, special))],
            Settings = JobResult.SettingsOf(job),
        };
        if (sweep is not null)
        {
            PendingFile.Write(Path.Combine(directory, "sweep.csv"), stream =>
                WriteSweep(new CsvWriter(stream), swept, branches)
            );
        }

        result.Save(directory);
        return result;
    }

    private static IEnumerable<string> Findings(Core.SteadyState[] found)
    {
        yield return found.Length == 0
            ? "No steady state was found within the bounds. Widen min and max, or check the inputs. A state that only accumulates has none."
            : $"Found {Wording.Count(found.Length, "steady state")} within the bounds: {found.Count(steady => steady.Growing == 0)} stable, {found.Count(steady => steady.Growing > 0)} unstable.";
        if (found.Any(steady => !steady.IsIsolated) || found.Length == Core.SteadyStates.MostListed)
        {
            yield return "There are more than can be listed, as when a total is conserved, a state only integrates, or the equations are periodic.";
        }
    }

    private int SweptIndex(string input, double from, double to) =>
        from < to && double.IsFinite(to - from)
            ? Array.FindIndex(job.InputsFrom(new Dictionary<string, double> { [input] = from }), double.IsFinite)
            : throw new InputException($"The sweep of '{input}' must run from a lower number to a higher one.");

    private IEnumerable<string> SweepFindings(Core.BranchPoint[] special, int swept, int branches)
    {
        string name = _model.Inputs[swept];
        string[] At(Core.Bifurcation kind) =>
            [.. special.Where(point => point.Kind == kind).Select(point => Wording.Show(point.Steady.Inputs[swept]))];
        (string[] folds, string[] hopfs) = (At(Core.Bifurcation.Fold), At(Core.Bifurcation.Hopf));
        yield return branches == 0 ? $"No steady state was found along {name}."
        : folds.Length == 0 ? $"There is no fold along {name}."
        : $"Steady states appear or vanish (folds) at {name} = {Wording.List(folds)}.";
        yield return hopfs.Length == 0
            ? "There is no Hopf point."
            : $"Oscillations start or stop (Hopf points) at {name} = {Wording.List(hopfs)}.";
    }

    private JsonObject Describe(Core.SteadyState steady)
    {
        JsonObject node = Json.Object(_model.States.Index(), pair => pair.Item, pair => steady.State[pair.Index]);
        node.TryAdd("stable", steady.Growing == 0);
        node.TryAdd("eigenvalues", Json.Array(steady.Eigenvalues, root => Json.Array([root.Real, root.Imaginary])));
        return node;
    }

    private List<Chart> EigenvalueCharts(Core.SteadyState[] found) =>
        found.Length == 0
            ? []
            :
            [
                new(
                    "Stability",
                    _model.Compiled.IsDiscrete
                        ? "Eigenvalues: stable inside the unit circle"
                        : "Eigenvalues: stable left of 0",
                    "imaginary part",
                    [
                        .. found.Select(
                            (steady, k) =>
                                Trace.Of(
                                    $"steady state {k + 1}",
                                    TraceStyle.Dots,
                                    steady.Eigenvalues.Select(root => (root.Real, root.Imaginary))
                                )
                        ),
                    ]
                )
                {
                    XLabel = "real part",
                },
            ];

    private Chart SweepChart(
        string name,
        int state,
        int swept,
        Core.BranchPoint[][] branches,
        Core.BranchPoint[] special
    )
    {
        (double, double) Place(Core.BranchPoint point) => (point.Steady.Inputs[swept], point.Steady.State[state]);

        // A marked point ends the stretches on both sides of it.
        Trace Stretches(string label, TraceStyle style, bool stable) =>
            Trace.Of(
                label,
                style,
                branches.SelectMany(branch =>
                    branch
                        .Select(point =>
                            point.Kind != Core.Bifurcation.None || (point.Steady.Growing == 0) == stable
                                ? Place(point)
                                : (0, double.NaN)
                        )
                        .Append((0, double.NaN))
                )
            );

        var chart = new Chart(
            "Branches",
            name,
            _model.UnitOf(name),
            [Stretches("stable", TraceStyle.Line, true), Stretches("unstable", TraceStyle.Dashed, false)]
        )
        {
            XLabel = _model.Inputs[swept],
        };
        chart.Marks.AddRange(
            special.Select(point =>
                (point.Kind == Core.Bifurcation.Fold ? "fold" : "Hopf", Place(point).Item1, Place(point).Item2)
            )
        );
        return chart;
    }

    private void WriteSweep(CsvWriter csv, int swept, Core.BranchPoint[][] branches)
    {
        csv.Header(ColumnNames.Distinct(["branch", _model.Inputs[swept], .. _model.States, "stable", "point"]));
        foreach (
            (int number, Core.BranchPoint point) in branches.SelectMany(
                (branch, i) => branch.Select(point => (i + 1, point))
            )
        )
        {
            Array.ForEach([number, point.Steady.Inputs[swept], .. point.Steady.State], csv.Number);
            csv.Text(point.Steady.Growing == 0 ? "true" : "false");
            csv.Text(point.Kind == Core.Bifurcation.None ? "" : Wording.Word(point.Kind));
            csv.EndRow();
        }

        csv.Flush();
    }
}
