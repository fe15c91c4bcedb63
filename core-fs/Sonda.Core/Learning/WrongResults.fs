/// Finds the results that are wrong: those that lie far from what all the others imply.
module internal Sonda.Core.WrongResults

/// In robust deviations. A dense sensor's errors have longer tails, since they include all that a straight line cannot
/// follow.
let private limitFor (targets: Targets) = if targets.IsDense then 15.0 else 5.0

/// The 80% quantile of the size of a standard normal variable.
[<Literal>]
let private NormalQuantile = 1.28

/// A search takes out this share of the results at most, in so many rounds.
[<Literal>]
let private LargestShare = 0.1

[<Literal>]
let private Rounds = 6

/// At most this many get a second hearing. Each costs a pass over all the results.
[<Literal>]
let private MostHeard = 40

/// Each result's distance from what the others imply, as a share of the limit.
let private excesses (targets: Targets) (fit: BayesFit) : float[] =
    let scores =
        BayesFit.fromOthers targets fit
        ||> Array.map2 (fun miss variance -> abs miss / sqrt variance)

    let limit = limitFor targets * Sample.quantile 0.8 scores / NormalQuantile
    scores |> Array.map (fun score -> score / limit)

/// In deviations of the output. A dense sensor's reading is wrong only if it also stands this far from those around it.
[<Literal>]
let private SpikeHeight = 0.5

let private isSpike (values: float[]) (k: int) =
    abs (values[k] - Sample.quantile 0.5 values[max 0 (k - 3) .. k + 3]) > SpikeHeight

/// Takes wrong results out and fits again, until none is left. Gives the others, and their fit.
let screen (fit: Targets -> Design) (all: Targets) : Targets * Design =
    let mutable targets = all
    let mutable design = fit all
    let mutable round = 0

    while round < Rounds do
        let excess, values = excesses targets design.Fit, targets.Values

        // A wrong result puts its neighbours off too, so only the furthest of them goes.
        let isWrong k =
            excess[k] > 1.0
            && (not all.IsDense || isSpike values k)
            && excess[k] >= Array.max excess[max 0 (k - 2) .. k + 2]

        let kept = Array.init targets.Count id |> Array.filter (isWrong >> not)

        if
            kept.Length < targets.Count
            && float (all.Count - kept.Length - 1) <= LargestShare * float all.Count
        then
            targets <- targets.Only kept
            design <- fit targets
            round <- round + 1
        else
            round <- Rounds

    targets, design

/// The kept results, and those of the others that a better design explains after all, as it may at a plant's extremes.
/// `fitFor` gives that design's table and settings for any results.
let readmit (fitFor: Targets -> BayesFit) (all: Targets) (kept: Targets) : Targets =
    let among (places: int[]) = all.Only(Array.sort places)

    let isExplained (place: int) =
        let trial = among (Array.append kept.Places [| place |])
        (excesses trial (fitFor trial))[Array.findIndex ((=) place) trial.Places] <= 1.0

    let heard = all.Places |> Array.except kept.Places |> Array.truncate MostHeard
    among (Array.append kept.Places (Array.filter isExplained heard))
