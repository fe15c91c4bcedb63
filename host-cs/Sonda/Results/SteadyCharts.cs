namespace Sonda;

/// <summary>The charts of a search for steady states.</summary>
internal static class SteadyCharts
{
    /// <summary>More would make the page slow to open.</summary>
    private const int MostCharts = 24;

    /// <summary>A point that breaks a line.</summary>
    private static readonly (double X, double Y) Break = (0, double.NaN);

    /// <summary>One chart in the complex plane; none without steady states.</summary>
    public static Chart[] Eigenvalues(Model model, SteadyState[] found)
    {
        static Trace TraceOf(SteadyState steady, int index) =>
            Trace.Of(
                $"steady state {index + 1}",
                TraceStyle.Dots,
                steady.Eigenvalues.Select(root => (root.Real, root.Imaginary))
            );

        string title = $"Eigenvalues: stable {(model.Compiled.IsDiscrete ? "inside the unit circle" : "left of 0")}";
        var chart = new Chart("Stability", title, "imaginary part", [.. found.Select(TraceOf)])
        {
            Explanation = ChartExplanations.Eigenvalues,
            XLabel = "real part",
        };
        return found.Length > 0 ? [chart] : [];
    }

    /// <summary>Each state against the swept input.</summary>
    public static Chart[] Branches(Model model, int swept, SteadyState[][] branches, SteadyState[] bifurcations)
    {
        Chart ChartOf(string name, int state)
        {
            (double X, double Y) PlaceOf(SteadyState point) => (point.Inputs[swept], point.States[state]);
            (string, double, double) MarkOf(SteadyState point) =>
                (point.Bifurcation == Bifurcation.Fold ? "fold" : "Hopf", point.Inputs[swept], point.States[state]);

            Trace stable = Trace.Of("stable", TraceStyle.Line, Stretches(branches, PlaceOf, isStable: true));
            Trace unstable = Trace.Of("unstable", TraceStyle.Dashed, Stretches(branches, PlaceOf, isStable: false));
            return new("Branches", name, model.UnitOf(name), [stable, unstable])
            {
                Explanation = ChartExplanations.Branches,
                XLabel = model.Inputs[swept],
                Marks = [.. bifurcations.Select(MarkOf)],
            };
        }

        return [.. model.States.Take(MostCharts).Select(ChartOf)];
    }

    /// <summary>The stable or the unstable parts. A bifurcation belongs to both, so that they meet there.</summary>
    private static IEnumerable<(double X, double Y)> Stretches(
        SteadyState[][] branches,
        Func<SteadyState, (double X, double Y)> placeOf,
        bool isStable
    )
    {
        foreach (SteadyState[] branch in branches)
        {
            foreach (SteadyState point in branch)
            {
                bool belongs = point.IsStable == isStable || point.Bifurcation != Bifurcation.None;
                yield return belongs ? placeOf(point) : Break;
            }

            yield return Break;
        }
    }
}
