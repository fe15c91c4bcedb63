namespace Sonda;

/// <summary>Finds a job's steady states, and follows them along one input.</summary>
internal sealed class SteadySearch(JobDefinition job, SteadyOptions options, WorkProgress work)
{
    /// <summary>The points within the bounds from which Newton's method starts.</summary>
    private const int Starts = 3000;

    /// <summary>Of the work, if a sweep follows. That searches again at several values of its input.</summary>
    private const double SearchShare = 0.2;

    private readonly Model _model = job.Model;
    private readonly double[] _inputs = job.InputsFrom(options.Inputs);

    public SteadyResult Execute()
    {
        work.Report(0);
        job.RefuseLearnt("It has one steady state for any inputs; 'sonda simulate' gives it.");
        int? swept = SweptInput();
        RequireInputs(swept);
        ResultFolder? folder = ResultFolder.For(options.Directory, sources: []);
        bool hasAllInputs = _inputs.All(double.IsFinite);
        SteadyState[] found = hasAllInputs ? Search() : [];
        List<string> findings = hasAllInputs ? [.. Describe(found)] : [];
        SteadyState[][] branches = [];
        SteadyState[] bifurcations = [];
        Chart[] charts = SteadyCharts.Eigenvalues(_model, found);
        if (swept is { } input && options.Sweep is var (name, from, to))
        {
            work.Report(SearchShare);
            branches = Follow(input, from, to);
            bifurcations = BifurcationsOn(branches, input);
            findings.AddRange(DescribeSweep(name, input, branches, bifurcations));
            charts = SteadyCharts.Branches(_model, input, branches, bifurcations);
        }

        var result = new SteadyResult(job)
        {
            SteadyStates = found,
            Branches = branches,
            Bifurcations = bifurcations,
            Inputs = _inputs,
            SweptInput = swept,
            Findings = findings,
            Plots = charts,
        };
        if (swept is not null)
        {
            folder?.WriteCsv(SweepTable.FileName, csv => SweepTable.Write(csv, result, swept.Value));
        }

        return Conclusion.Of(result, folder, options.Logger, work);
    }

    private static SteadyState[] BifurcationsOn(SteadyState[][] branches, int swept) =>
        [
            .. branches
                .SelectMany(branch => branch)
                .Where(point => point.Bifurcation != Bifurcation.None)
                .OrderBy(point => point.Inputs[swept]),
        ];

    private static IEnumerable<string> Describe(SteadyState[] found)
    {
        int stable = found.Count(steady => steady.IsStable);
        yield return found.Length == 0
            ? "No steady state was found within the bounds. Widen min and max, or check the inputs. "
                + "A state that only accumulates has none."
            : $"Found {Wording.Count(found.Length, "steady state")} within the bounds: "
                + $"{stable} stable, {found.Length - stable} unstable.";
        if (found.Any(steady => !steady.IsIsolated) || found.Length == Core.SteadyStates.MostListed)
        {
            yield return "There are more than can be listed, as when a total is conserved, "
                + "a state only integrates, or the equations are periodic.";
        }
    }

    private static string[] DescribeSweep(string name, int swept, SteadyState[][] branches, SteadyState[] bifurcations)
    {
        string[] ValuesAt(Bifurcation kind) =>
            [
                .. bifurcations
                    .Where(point => point.Bifurcation == kind)
                    .Select(point => Wording.Show(point.Inputs[swept])),
            ];

        string folds = ValuesAt(Bifurcation.Fold) switch
        {
            _ when branches.Length == 0 => $"No steady state was found along {name}.",
            [] => $"There is no fold along {name}.",
            var values => $"Steady states appear or vanish (folds) at {name} = {Wording.List(values)}.",
        };
        string hopfPoints = ValuesAt(Bifurcation.Hopf) switch
        {
            [] => "There is no Hopf point.",
            var values => $"Oscillations start or stop (Hopf points) at {name} = {Wording.List(values)}.",
        };
        return [folds, hopfPoints];
    }

    private int? SweptInput()
    {
        if (options.Sweep is not var (name, from, to))
        {
            return null;
        }

        if (!(from < to && double.IsFinite(to - from)))
        {
            throw new InputException($"The sweep of '{name}' must run from a lower number to a higher one.");
        }

        double[] onlySwept = job.InputsFrom(new Dictionary<string, double> { [name] = from });
        return Array.FindIndex(onlySwept, double.IsFinite);
    }

    private void RequireInputs(int? swept)
    {
        string[] missing = [.. _model.Inputs.Where((_, i) => double.IsNaN(_inputs[i]) && i != swept)];
        if (missing.Length > 0)
        {
            string flags = string.Join(' ', missing.Select(name => $"--input {name}=VALUE"));
            throw new InputException($"{job.Path}: A steady state needs a value for each input. Add {flags}.");
        }
    }

    private SteadyState[] Search()
    {
        Core.SteadyState[] found = job.Placed(() =>
            Core.SteadyStates.find(work.ForEach, _model.Compiled, _inputs, Starts)
        );
        return Array.ConvertAll(found, steady => new SteadyState(steady, Core.Bifurcation.None));
    }

    private SteadyState[][] Follow(int swept, double from, double to)
    {
        static SteadyState[] PointsOf(Core.BranchPoint[] branch) =>
            Array.ConvertAll(branch, point => new SteadyState(point.Steady, point.Kind));

        Core.BranchPoint[][] branches = job.Placed(() =>
            Core.Sweep.branches(work.ForEach, _model.Compiled, _inputs, swept, from, to)
        );
        return Array.ConvertAll(branches, PointsOf);
    }
}
