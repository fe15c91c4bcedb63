namespace Sonda.Core

open System

/// Some groups of features, fitted to the results.
[<NoEquality; NoComparison>]
type internal Design = { Groups: Group[]; Fit: BayesFit }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Design =
    /// The prior of the channel's present value, beside that of its first term.
    [<Literal>]
    let private Direct = 0.3

    /// The prior deviations of a group's coefficients, when each term's is `decay` times that of the one before.
    let shape (decay: float) (group: Group) : float[] =
        if group.Terms = 0 then
            [| 1.0 |]
        else
            Array.init group.Width (fun i -> if i = 0 then Direct else pown decay (i - 1))

    let table (features: Features) (targets: Targets) (settling: float) (groups: Group[]) : Matrix =
        let table = BayesFit.table targets (groups |> Array.sumBy _.Width) settling
        features.Write(groups, targets.Places, table, BayesFit.Leading)
        table

    /// The time in which the unknown past fades from a design: twice its middle time scale.
    let settling (groups: Group[]) : float =
        if groups.Length = 0 then
            1e-300
        else
            2.0 * Sample.quantile 0.5 (groups |> Array.map _.TimeScale)

    /// Each group with the priors of its own coefficients.
    let parts (design: Design) : (Group * float[])[] =
        let starts = design.Groups |> Array.scan (fun at group -> at + group.Width) 0

        design.Groups
        |> Array.mapi (fun g group -> group, Array.sub design.Fit.Priors starts[g] group.Width)

    /// For each group, the deviation over the results of what it adds to the estimate.
    let contributions (targets: Targets) (design: Design) : float[] =
        let coefficients = (fst (BayesFit.posterior targets design.Fit)).Mean
        let starts = design.Groups |> Array.scan (fun at group -> at + group.Width) 0
        let table = design.Fit.Table

        let contribution (g: int) (k: int) =
            let mutable sum = 0.0

            for i in starts[g] .. starts[g + 1] - 1 do
                sum <- sum + coefficients[1 + i] * table[k, BayesFit.Leading + i]

            sum

        Array.init design.Groups.Length (fun g -> Sample.deviation (Array.init targets.Count (contribution g)))

    let optimised (targets: Targets) (design: Design) : Design =
        { design with
            Fit = BayesFit.optimise targets design.Fit }
