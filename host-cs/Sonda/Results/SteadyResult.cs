using System.Numerics;

namespace Sonda;

/// <summary>A model's steady states, and their branches along an input.</summary>
public sealed class SteadyResult : JobResult
{
    internal SteadyResult(JobDefinition job)
        : base("steady", job) => Model = job.Model;

    /// <summary>Those at the given inputs, in rising order of the first state. None if one is only swept.</summary>
    public IReadOnlyList<SteadyState> SteadyStates { get; internal init; } = [];

    /// <summary>The points along each branch of the sweep; none without a sweep.</summary>
    public IReadOnlyList<IReadOnlyList<SteadyState>> Branches { get; internal init; } = [];

    /// <summary>The folds and Hopf points on those branches, in rising order of the swept input.</summary>
    public IReadOnlyList<SteadyState> Bifurcations { get; internal init; } = [];

    internal Model Model { get; }

    /// <summary>NaN for one that is only swept.</summary>
    internal IReadOnlyList<double> Inputs { get; init; } = [];

    /// <summary>The position of the swept input; null without a sweep.</summary>
    internal int? SweptInput { get; init; }
}

/// <summary>How the steady states change at a point of a branch.</summary>
public enum Bifurcation
{
    // The members have the numbers of Core.Bifurcation.

    /// <summary>They do not.</summary>
    None,

    /// <summary>The branch turns back: beyond this input, these steady states do not exist.</summary>
    Fold,

    /// <summary>An oscillation starts or stops growing.</summary>
    Hopf,
}

/// <summary>A state at which the plant stays, with its parameters at their initial values.</summary>
public sealed class SteadyState
{
    internal SteadyState(Core.SteadyState found, Core.Bifurcation bifurcation)
    {
        States = found.State;
        Inputs = found.Inputs;
        Eigenvalues = found.Eigenvalues;
        IsStable = found.Growing == 0;
        IsIsolated = found.IsIsolated;
        Bifurcation = (Bifurcation)bifurcation;
    }

    /// <summary>In the order of <see cref="Model.States"/>.</summary>
    public IReadOnlyList<double> States { get; }

    /// <summary>In the order of <see cref="Model.Inputs"/>.</summary>
    public IReadOnlyList<double> Inputs { get; }

    /// <summary>Of the Jacobian of the rates, or of the next values. The leading one is first.</summary>
    public IReadOnlyList<Complex> Eigenvalues { get; }

    /// <summary>Whether no mode grows.</summary>
    public bool IsStable { get; }

    /// <summary>What happens here, if it is a point of a branch.</summary>
    public Bifurcation Bifurcation { get; }

    /// <summary>False where the Jacobian is singular, as on a line of steady states.</summary>
    internal bool IsIsolated { get; }
}
