namespace Sonda.Core

open System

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

    /// Residuals with a lower correlation than this count as fresh evidence.
    [<Literal>]
    let Unlike = 0.3

    /// A member with less weight than this is not worth its cost.
    [<Literal>]
    let LeastWeight = 0.02

    /// A response that does not settle is followed for this share of the record.
    [<Literal>]
    let LevelShare = 0.1

    let results = Sample.thinned MostResults given
    let mean, std = Sample.robustMoments (results |> Array.map _.Value)

    /// Any limits stand here as if they were values.
    let asGiven =
        { Targets.Of(record, results, mean, std, envelope.Step) with
            IsDense = isDense }

    let designs =
        let features =
            Features(forEach, record, envelope, results |> Array.map _.Row, MostTerms)

        Designs(forEach, features, envelope, TimeScales.forTargets envelope.Step asGiven)

    let fillIn =
        LimitResults.fillIn designs.BestBroad asGiven.Values (results |> Array.map _.Side)

    /// All the results, those that are not wrong, a design for these, and what `LimitResults` asks of the variances.
    let screen () =
        let filled, shortfall = fillIn asGiven
        let screened, design = WrongResults.screen designs.BestBroad filled

        if screened.Count = filled.Count then
            filled, screened, design, shortfall
        else
            // A wrong result has put its neighbours' values off.
            let sound, shortfall = fillIn screened
            let values = Array.copy filled.Values
            Array.iter2 (fun place value -> values[place] <- value) sound.Places sound.Values
            { filled with Values = values }, sound, design, shortfall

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
        let most = max 1 (2 * targets.Count / Members.FewestForNetworks)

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

    let membersOf (targets: Targets) (linear: (MemberKind * Design)[]) : Contender[] =
        let firstOf (kind: MemberKind) =
            linear |> Array.find (fst >> (=) kind) |> snd

        let networks =
            [ NetworkSize.For targets.Count, firstOf MemberKind.Broad
              NetworkSize.For targets.Count, firstOf MemberKind.Selective
              NetworkSize.Smallest, firstOf MemberKind.Broad ]

        [| for kind, design in linear -> Members.ofFit targets kind design.Groups None design.Fit
           for size, design in networks do
               if targets.Count >= Members.FewestForNetworks && design.Groups.Length > 0 then
                   let network, fit = Networks.fit forEach size targets design.Fit
                   yield Members.ofFit targets MemberKind.Network design.Groups (Some network) fit |]

    /// The results that are fitted to, and the members.
    let fitRare (everything: Targets) (screened: Targets) (disturbance: Unexplained) =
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

    /// Every reading that is not wrong, standardised. A limit counts only where it has been given a value.
    let soundReadings (screened: Targets) : LabResult[] =
        let judged = Set.ofArray (results |> Array.map _.Row)

        let fitted =
            Array.map2 (fun place value -> { results[place] with Value = value }) screened.Places screened.Values

        // The readings that thinning left out have not been screened, so an outlier is known by its size.
        let low, high = Array.min screened.Values - 1.0, Array.max screened.Values + 1.0

        given
        |> Array.filter (fun result -> result.Side = 0 && not (judged.Contains result.Row))
        |> Array.map (fun result ->
            { result with
                Value = (result.Value - mean) / std })
        |> Array.filter (fun result -> result.Value >= low && result.Value <= high)
        |> Array.append fitted
        |> Array.sortBy _.Row

    /// Transfer functions are fitted to one run of the plant, so not to batches.
    let fitDense (screened: Targets) (broad: Design) =
        let all = views screened

        let ofBanks (view: Targets) =
            membersOf view (linearDesigns view (designs.BestBroad view).Fit.Disturbance)

        let ofTransfers () =
            let tags =
                Array.zip broad.Groups (Design.contributions screened broad)
                |> Array.sortByDescending snd
                |> Array.map (fun (group, _) -> group.Factors[0])

            TransferMembers(forEach, record, envelope, results |> Array.map _.Row, all[0])
                .Fit(soundReadings screened, tags)

        let banks = Array.collect ofBanks all

        let contenders =
            if envelope.HasBatches then
                banks
            else
                Array.append (Array.map (Members.chargedForMemory screened) banks) (ofTransfers ())

        Array.last all, Members.evenedOut contenders

    let widened (factor: float) (m: Member) : Member =
        let d = m.Disturbance

        for i in 0 .. m.Coefficients.Mean.Length - 1 do
            Dense.setRow m.Coefficients.Covariance i factor m.Coefficients.Covariance i

        { m with
            Error = factor * m.Error
            Disturbance =
                { d with
                    Bias = factor * d.Bias
                    Wander = factor * d.Wander
                    Noise = factor * d.Noise } }

    member _.Run() : Fitted =
        let everything, screened, first, shortfall = screen ()

        let targets, all =
            if isDense then
                fitDense screened first
            else
                fitRare everything screened first.Fit.Disturbance

        let kinds, members =
            Array.zip all (LearntModel.WeightsOf(isDense, all |> Array.map _.Member))
            |> Array.filter (fun (_, weight) -> weight >= LeastWeight)
            |> Array.map (fun (contender, _) -> contender.Kind, widened shortfall contender.Member)
            |> Array.unzip

        let responses =
            StepResponses.all envelope (LevelShare * targets.Span) members (LearntModel.WeightsOf(isDense, members))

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
