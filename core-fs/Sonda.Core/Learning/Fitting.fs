namespace Sonda.Core

open System

/// What a member is made of. The host's kinds have the same numbers.
type internal MemberKind =
    /// Every tag, at one time scale.
    | Broad = 0
    /// The tags that matter, each at its own time scale.
    | Selective = 1
    /// The same, with squares, cubes and products of tags.
    | Polynomial = 2
    | Network = 3

/// One output's soft sensor, and what was found on the way.
[<NoEquality; NoComparison>]
type internal Fitted =
    {
        Sensor: SoftSensor
        Kinds: MemberKind[]
        /// The results that were left out as wrong.
        Wrong: LabResult[]
        /// For each tag.
        Responses: StepResponse[]
    }

module internal TimeScales =
    /// Each is this many times the one before.
    [<Literal>]
    let private Ratio = 2.5

    [<Literal>]
    let private Most = 9

    /// From half a row up to half the record. Tags that come far oftener than the results have short time scales that
    /// no result could tell apart, so those are passed over.
    let forTargets (step: float) (targets: Targets) : float[] =
        let shortest = Math.Min(targets.Interval / 2000.0, targets.Span / 1e4)

        Seq.initInfinite (fun i -> 0.5 * step * pown Ratio i)
        |> Seq.takeWhile (fun scale -> scale <= 0.5 * Math.Max(targets.Span, step))
        |> Seq.filter (fun scale -> scale >= shortest)
        |> Seq.truncate Most
        |> Seq.toArray

/// Fits the members of one output's soft sensor.
[<Sealed>]
type internal Fitting(forEach: ForEach, record: TrainingRecord, envelope: Envelope, given: LabResult[], isDense: bool) =
    /// More results than this add little but time.
    [<Literal>]
    let MostResults = 3000

    [<Literal>]
    let MostTerms = 12

    /// Networks need this many results, and so does a strand half as many.
    [<Literal>]
    let FewestForNetworks = 60

    /// Residuals with a lower correlation than this count as fresh evidence.
    [<Literal>]
    let Unlike = 0.3

    /// A member with less weight than this is not worth its cost.
    [<Literal>]
    let LeastWeight = 0.02

    let results = Sample.thinned MostResults given
    let mean, std = Sample.robustMoments (results |> Array.map _.Value)

    let everything =
        { Targets.Of(record, results, mean, std, envelope.Step) with
            IsDense = isDense }

    let designs =
        let features =
            Features(forEach, record, envelope, results |> Array.map _.Row, MostTerms)

        Designs(forEach, features, envelope.Tags.Length, TimeScales.forTargets envelope.Step everything)

    /// A dense sensor's readings are so alike that the likelihood would fit their small wiggles, not their long swings.
    /// So they are dealt to strands: half as many, and twice as many, as it takes for residuals to lose their likeness.
    let views (targets: Targets) : Targets[] =
        let white =
            { BayesFit.firstGuess targets with
                Bias = 1e-3
                Noise = 1.0
                Wander = 1e-6 / targets.Span }

        let residuals = BayesFit.residuals targets (designs.Likeliest(targets, white)).Fit
        let product (lag: int) = Values.dot residuals[lag..] residuals
        let most = max 1 (2 * targets.Count / FewestForNetworks)

        let apart =
            Seq.init most ((+) 1)
            |> Seq.tryFind (fun lag -> product lag < Unlike * product 0)
            |> Option.defaultValue most

        [| apart / 2; 2 * apart |]
        |> Array.map (fun strands -> Math.Clamp(strands, 1, most))
        |> Array.distinct
        |> Array.map (fun strands -> { targets with Strands = strands })

    let linearDesigns (targets: Targets) (disturbance: Unexplained) : (MemberKind * Design)[] =
        let broads = designs.Broad(targets, disturbance)
        let selective = designs.Selective(targets, broads[0])

        [| for design in broads -> MemberKind.Broad, design
           yield MemberKind.Selective, selective
           for design in Option.toList (designs.Polynomial(targets, broads[0], selective)) ->
               MemberKind.Polynomial, design |]

    /// A design's groups were chosen with all the results in view, so cross-validation flatters it by about this
    /// factor.
    let optimism (kind: MemberKind) =
        match kind with
        | MemberKind.Selective -> 1.1
        | MemberKind.Polynomial -> 1.5
        | _ -> 1.0

    let memberOf
        (targets: Targets)
        (kind: MemberKind)
        (groups: Group[])
        (network: Network option)
        (fit: BayesFit)
        : MemberKind * Member =
        let coefficients, disturbance = BayesFit.posterior targets fit

        kind,
        { Groups = groups
          Network = network
          Coefficients = coefficients
          Disturbance = disturbance
          Error =
            optimism kind
            * (BayesFit.heldOutErrors targets fit
               |> Array.averageBy (fun error -> error * error)) }

    let membersOf (targets: Targets) (linear: (MemberKind * Design)[]) : (MemberKind * Member)[] =
        let firstOf (kind: MemberKind) =
            linear |> Array.find (fst >> (=) kind) |> snd

        let networks =
            [ NetworkSize.For targets.Count, firstOf MemberKind.Broad
              NetworkSize.For targets.Count, firstOf MemberKind.Selective
              NetworkSize.Smallest, firstOf MemberKind.Broad ]

        [| for kind, design in linear -> memberOf targets kind design.Groups None design.Fit
           for size, design in networks do
               if targets.Count >= FewestForNetworks && design.Groups.Length > 0 then
                   let network, fit = Networks.fit forEach size targets design
                   yield memberOf targets MemberKind.Network design.Groups (Some network) fit |]

    /// The results that are fitted to, and the members.
    let fitRare (screened: Targets) (disturbance: Unexplained) =
        let linear = linearDesigns screened disturbance
        let likeliest = linear |> Array.map snd |> Array.minBy _.Fit.Cost

        let targets =
            WrongResults.readmit (fun trial -> designs.On(trial, likeliest).Fit) everything screened

        let refitted (design: Design) =
            Design.optimised targets (designs.On(targets, design))

        if targets.Count = screened.Count then
            targets, membersOf targets linear
        else
            targets, membersOf targets (linear |> Array.map (fun (kind, design) -> kind, refitted design))

    let fitDense (screened: Targets) =
        let all = views screened

        let fit (view: Targets) =
            membersOf view (linearDesigns view (designs.BestBroad view).Fit.Disturbance)

        Array.last all, Array.collect fit all

    member _.Run() : Fitted =
        let screened, first = WrongResults.screen designs.BestBroad everything

        let targets, all =
            if isDense then
                fitDense screened
            else
                fitRare screened first.Fit.Disturbance

        let kinds, members =
            Array.zip all (LearntModel.WeightsOf(isDense, Array.map snd all))
            |> Array.choose (fun (candidate, weight) -> if weight >= LeastWeight then Some candidate else None)
            |> Array.unzip

        let responses =
            StepResponses.all envelope members (LearntModel.WeightsOf(isDense, members))

        let shares =
            responses |> Array.map (fun response -> response.Peak * response.Peak + 1e-12)

        let lag = Values.dot shares (responses |> Array.map _.Lag) / Array.sum shares

        let gaps =
            given |> Array.map _.Time |> Sample.intervals |> Sample.thinned MostResults

        { Sensor =
            { Mean = mean
              Std = std
              Members = members
              Interval = targets.Spacing
              Span = targets.Span
              Gap = Double.MaxNumber(envelope.Step, Sample.quantile 0.5 gaps)
              IsDense = isDense
              Gains = responses |> Array.map (fun response -> abs response.Peak)
              ResponseTime = envelope.Step + lag
              Widening = 1.0 }
          Kinds = kinds
          Wrong =
            everything.Places
            |> Array.except targets.Places
            |> Array.map (Array.get results)
          Responses = responses }
