/// Results that are known only to lie beyond a limit, such as "<0.1". Each is fitted as the value that is to be
/// expected of it, given the limit and all the others. That is the EM algorithm for censored regression (Schmee and
/// Hahn, 1979).
module internal Sonda.Core.LimitResults

open System

/// The design is chosen so many times, and the values are brought up to date so many times under each.
[<Literal>]
let private Designs = 4

[<Literal>]
let private Sweeps = 12

/// Neighbours move at once and lean on each other, so each goes only this share of the way.
[<Literal>]
let private Damping = 0.6

/// The targets with such values, and the factor on a fit's variances that makes up for the scatter that they lack.
/// `limits` and `sides` are by place: a side is -1 below a limit, 1 above one, and 0 for an exact result.
let fillIn (fit: Targets -> Design) (limits: float[]) (sides: int[]) (given: Targets) : Targets * float =
    let targets =
        { given with
            Values = Array.copy given.Values }

    let censored =
        Array.init targets.Count id
        |> Array.filter (fun k -> sides[targets.Places[k]] <> 0)

    let hidden = Array.zeroCreate<float> targets.Count

    let shortfall () =
        float targets.Count / Math.Max(1.0, float targets.Count - Array.sum hidden)

    let sweep (design: Design) =
        let table = design.Fit.Table
        let misses, variances = BayesFit.fromOthers targets design.Fit
        let factor = shortfall ()

        for k in censored do
            let side, variance = sides[targets.Places[k]], factor * variances[k]
            let predicted = targets.Values[k] - misses[k]
            let tail = NormalTail.beyond side (limits[targets.Places[k]] - predicted) variance
            let expected = predicted + float side * sqrt variance * tail.Mean
            hidden[k] <- 1.0 - tail.Information
            targets.Values[k] <- Double.Lerp(targets.Values[k], expected, Damping)
            table[k, table.Columns - 1] <- targets.Values[k]

    if censored.Length > 0 then
        for _ in 1..Designs do
            let design = fit targets

            for _ in 1..Sweeps do
                sweep design

    targets, shortfall ()
