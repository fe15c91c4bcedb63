/// Judges a member of a dense sensor as it is needed: in outages, each over one stretch of the results.
module internal Sonda.Core.Outages

open System

/// What is left of a member's error in an outage, and the variance that its disturbance leads one to expect.
[<Struct>]
type Miss = { Error: float; Expected: float }

/// The variance of a level that is as good as unknown.
[<Literal>]
let private Unknown = 1e3

/// The Kalman filter of a disturbance, as in `Whitening`, at times in any order.
type private Follower(disturbance: Unexplained) =
    let mutable latest = nan
    let mutable bias = 0.0
    let mutable level = 0.0
    let mutable biasVariance = disturbance.Bias
    let mutable levelVariance = Unknown
    let mutable shared = 0.0

    member _.MoveTo(time: float) : unit =
        let elapsed = if Double.IsNaN latest then 0.0 else abs (time - latest)
        let fade = exp (-elapsed / disturbance.Memory)
        latest <- time
        bias <- fade * bias
        biasVariance <- fade * fade * biasVariance + disturbance.Bias * (1.0 - fade * fade)
        shared <- fade * shared
        levelVariance <- levelVariance + elapsed * disturbance.Wander

    member _.Miss(residual: float) : Miss =
        { Error = residual - bias - level
          Expected = biasVariance + 2.0 * shared + levelVariance + disturbance.Noise }

    member this.Take(residual: float) : unit =
        let miss = this.Miss residual
        let withBias, withLevel = biasVariance + shared, levelVariance + shared
        bias <- bias + withBias * miss.Error / miss.Expected
        level <- level + withLevel * miss.Error / miss.Expected
        biasVariance <- biasVariance - withBias * withBias / miss.Expected
        shared <- shared - withBias * withLevel / miss.Expected
        levelVariance <- levelVariance - withLevel * withLevel / miss.Expected

/// The misses of the results from `first` up to `stop`. `residuals` are those of all the results, from a fit to the
/// others. The disturbance is followed along those, up to the stretch's start; for the first stretch, back to its end.
let over (targets: Targets) (disturbance: Unexplained) (first: int, stop: int) (residuals: float[]) : Miss[] =
    let follower = Follower disturbance
    let before = Array.rev [| first - 1 .. -targets.Strands .. 0 |]
    let after = Array.rev [| stop .. targets.Strands .. targets.Count - 1 |]

    for k in Array.append after before do
        follower.MoveTo targets.Times[k]
        follower.Take residuals[k]

    let inTurn (items: 'T[]) =
        if first = 0 then Array.rev items else items

    inTurn [| first .. stop - 1 |]
    |> Array.map (fun k ->
        follower.MoveTo targets.Times[k]
        follower.Miss residuals[k])
    |> inTurn
