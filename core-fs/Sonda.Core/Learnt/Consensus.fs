/// One value from those of several members, which no minority can carry off. The weights sum to 1.
module internal Sonda.Core.Consensus

open System

/// The least of the values that have half the weight at or below them.
let median (weights: float[]) (values: float[]) : float =
    let mutable least = infinity

    for candidate in values do
        let mutable below = 0.0

        for m in 0 .. values.Length - 1 do
            below <- below + (if values[m] <= candidate then weights[m] else 0.0)

        if below >= 0.5 then
            least <- Math.Min(least, candidate)

    least

/// The winsorised mean: each value counts as lying no further than `reach` from the median.
let mean (weights: float[]) (values: float[]) (reach: float) : float =
    let centre = median weights values
    let mutable shift = 0.0

    for m in 0 .. values.Length - 1 do
        shift <- shift + weights[m] * Math.Clamp(values[m] - centre, -reach, reach)

    centre + shift
