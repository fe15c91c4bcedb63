namespace Sonda.Core

open System

/// Finds the linear designs of one output: broad ones with every tag, and selective ones with those that matter.
[<Sealed>]
type internal Designs(forEach: ForEach, features: Features, envelope: Envelope, timeScales: float[]) =
    /// A broad design has about this many regressors, and at least 3 terms for each tag.
    [<Literal>]
    let BroadRegressors = 200

    /// Each term's prior, beside that of the one before: for a response of any shape, and for little more than a lag.
    [<Literal>]
    let RichDecay = 0.8

    [<Literal>]
    let PlainDecay = 0.4

    /// So many broad designs of each of those kinds become members.
    [<Literal>]
    let OfEachKind = 2

    /// Squares, cubes and products are tried of this many tags.
    [<Literal>]
    let CurvedTags = 4

    /// The gain in log likelihood that a product of tags must bring.
    [<Literal>]
    let ProductPrice = 4.0

    let tagCount = envelope.Tags.Length

    /// That of a tag. The more tags there are, the likelier it is that a useless one fits by chance.
    let tagPrice = 0.5 * log (float tagCount)

    /// With batches, the response to the start of one gives the course that they have in common.
    let tags =
        [| for tag in 0 .. tagCount - 1 -> [| tag |]
           if envelope.HasBatches then
               yield [||] |]

    do features.Add(tags, timeScales)

    /// The time scale, the terms and their decay of each broad design. The first has no dynamics.
    let shapes =
        let terms = Math.Clamp(BroadRegressors / tagCount - 1, 3, features.Terms)

        [| yield timeScales[0], 0, 1.0
           for scale in timeScales do
               yield scale, terms, RichDecay
               yield scale, min 3 terms, PlainDecay |]

    let broad (targets: Targets) (disturbance: Unexplained) (scale: float, terms: int, decay: float) : Design =
        let groups =
            tags
            |> Array.map (fun factors ->
                { Factors = factors
                  TimeScale = scale
                  Terms = terms })

        let table = Design.table features targets (Design.settling groups) groups
        let priors = groups |> Array.collect (Design.shape decay)

        { Groups = groups
          Fit = BayesFit.scalePriors targets table priors disturbance }

    /// Only the costs are kept, since the tables of all the designs would take much memory.
    let byLikelihood (targets: Targets) (disturbance: Unexplained) =
        let costs = ForEach.map forEach (broad targets disturbance >> _.Fit.Cost) shapes
        Array.zip shapes costs |> Array.sortBy snd |> Array.map fst

    let sweep (targets: Targets) (channels: int[][]) (design: Design) =
        let search = GroupSearch(features, targets, timeScales, design)

        for factors in channels do
            search.Revisit(factors, (if factors.Length <= 1 then tagPrice else ProductPrice))

        search.Result()

    /// A design's channels, from the one that adds least.
    let ranked (targets: Targets) (design: Design) =
        Array.zip design.Groups (Design.contributions targets design)
        |> Array.sortBy snd
        |> Array.map (fun (group, _) -> group.Factors)

    /// The likeliest broad design under one disturbance.
    member _.Likeliest(targets: Targets, disturbance: Unexplained) : Design =
        broad targets disturbance (Array.head (byLikelihood targets disturbance))

    /// The likeliest, with its own disturbance.
    member this.BestBroad(targets: Targets) : Design =
        Design.optimised targets (this.Likeliest(targets, BayesFit.firstGuess targets))

    /// The likeliest rich designs and the likeliest plain ones, each with its own disturbance. The best comes first.
    member _.Broad(targets: Targets, disturbance: Unexplained) : Design[] =
        let plain, rich =
            byLikelihood targets disturbance
            |> Array.partition (fun (_, _, decay) -> decay <= PlainDecay)

        Array.append (Array.truncate OfEachKind plain) (Array.truncate OfEachKind rich)
        |> ForEach.map forEach (broad targets disturbance >> Design.optimised targets)
        |> Array.sortBy _.Fit.Cost

    /// From a broad design: tags leave from the least useful on, and then each has a second chance.
    member _.Selective(targets: Targets, start: Design) : Design =
        let order = ranked targets start
        let second = sweep targets order start |> sweep targets (Array.rev order)
        sweep targets (ranked targets second) second

    /// The selective design with squares, cubes and products of the main tags; None if the data supports none.
    member _.Polynomial(targets: Targets, broadest: Design, selective: Design) : Design option =
        let main =
            Array.append (ranked targets broadest) (ranked targets selective)
            |> Array.rev
            |> Array.choose Array.tryHead
            |> Array.distinct
            |> Array.truncate CurvedTags

        let products =
            [| for a in main -> [| a; a |]
               for a, b in Array.allPairs main main do
                   if a < b then
                       yield [| a; b |]
               for a in main -> [| a; a; a |] |]

        features.Add(products, timeScales)
        let first = sweep targets products selective

        let second =
            lazy sweep targets (Array.append (ranked targets first) products |> Array.distinct) first

        let isCurved (design: Design) =
            design.Groups |> Array.exists (fun group -> group.Factors.Length > 1)

        if isCurved first && isCurved second.Value then
            Some second.Value
        else
            None

    /// A design's groups and settings, on other results.
    member _.On(targets: Targets, design: Design) : Design =
        { design with
            Fit.Table = Design.table features targets (Design.settling design.Groups) design.Groups }
