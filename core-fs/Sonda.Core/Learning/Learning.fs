namespace Sonda.Core

open System
open System.Collections.Generic

/// What was learnt of one output.
[<NoEquality; NoComparison>]
type internal LearntOutcome =
    {
        Fitted: Fitted
        Weights: float[]
        Results: int
        /// None if there are too few results to hold some back.
        Score: ForwardScore option
    }

/// Learns soft sensors from a record. Each is fitted to the first half of its results and scored on the second, as it
/// would have been used; then it is fitted to all of them.
module internal Learning =
    /// For a fit. A score needs twice as many.
    [<Literal>]
    let FewestResults = 12

    /// Of more tags, those are kept that follow an output best.
    [<Literal>]
    let MostTags = 64

    [<Literal>]
    let private MostScreened = 2000

    let private exact (results: LabResult[]) =
        results |> Array.filter (fun result -> result.Side = 0)

    let private varies (results: LabResult[]) =
        let values = exact results |> Array.map _.Value
        values.Length >= FewestResults && values |> Array.exists ((<>) values[0])

    /// For each tag, its strongest correlation with an output through any one lag, after both have lost their drift.
    let private relevance
        (forEach: ForEach)
        (record: TrainingRecord)
        (outline: Envelope)
        (given: LabResult[])
        : float[] =
        let results = Sample.thinned MostScreened given
        let mean, std = Sample.robustMoments (results |> Array.map _.Value)
        let raw = Targets.Of(record, results, mean, std, outline.Step)

        let targets =
            { raw with
                Values = raw.Values |> Array.map (fun value -> Math.Clamp(value, -4.0, 4.0)) }

        let scales, channels =
            TimeScales.forTargets outline.Step targets, Array.init outline.Tags.Length Array.singleton

        let features = Features(forEach, record, outline, results |> Array.map _.Row, 1)
        let whitening = targets.Whitening(BayesFit.firstGuess targets)
        features.Add(channels, scales)

        let strongest (factors: int[]) =
            let groups =
                scales
                |> Array.map (fun scale ->
                    { Factors = factors
                      TimeScale = scale
                      Terms = 1 })

            let gram =
                Gram.ofColumns (BayesFit.whitened whitening (Design.table features targets 0.0 groups))

            let centred i j =
                gram[i, j] - gram[0, i] * gram[0, j] / gram[0, 0]

            let output = gram.Rows - 1

            [ BayesFit.Leading .. output - 1 ]
            |> List.map (fun i -> abs (centred i output) / sqrt (centred i i * centred output output + 1e-300))
            |> List.max

        Array.map strongest channels

    /// The envelope of the tags to learn from, over the rows up to the last of some results. None if no tag is of use.
    let private envelopeFor (forEach: ForEach) (record: TrainingRecord) (candidates: int[]) (outputs: LabResult[][]) =
        let rows = 1 + (outputs |> Array.map (Array.last >> _.Row) |> Array.max)
        let usable = Survey.tags forEach record rows candidates

        if usable.Length = 0 then
            None
        elif usable.Length <= MostTags then
            Some(Survey.envelope record rows usable)
        else
            let byOutput =
                outputs
                |> Array.map (relevance forEach record (Survey.outline record rows usable))

            let scores = Array.transpose byOutput |> Array.map Array.max

            let kept =
                Array.zip usable scores |> Array.sortByDescending snd |> Array.take MostTags

            Some(Survey.envelope record rows (kept |> Array.map fst |> Array.sortBy _.Input))

    /// Whether at least every other row has a result, while there are any.
    let private isDense (envelope: Envelope) (results: LabResult[]) =
        Sample.quantile 0.5 (Sample.intervals (results |> Array.map _.Time)) < 2.5 * envelope.Step

    /// Nothing of the second half enters the fit: not its tags' ranges, nor a result that was still awaited.
    let private score
        (forEach: ForEach)
        (record: TrainingRecord)
        (candidates: int[])
        (results: LabResult[])
        (final: Fitted)
        =
        let earlier, later = Array.splitAt (results.Length / 2) results
        let known = earlier |> Array.filter (fun result -> result.Reported <= later[0].Time)

        let envelope =
            if varies known then
                envelopeFor forEach record candidates [| known |]
            else
                None

        envelope
        |> Option.map (fun envelope ->
            let fitted = Fitting(forEach, record, envelope, known, final.Sensor.IsDense).Run()
            let rowsOf (wrong: LabResult[]) = HashSet(wrong |> Array.map _.Row)
            let wrongThen, wrongNow = rowsOf fitted.Wrong, rowsOf final.Wrong

            let sound =
                known |> Array.filter (fun result -> not (wrongThen.Contains result.Row))

            let pls = DynamicPls.fit forEach record envelope sound final.Sensor.IsDense

            let model =
                { Envelope = envelope
                  Sensors = [| fitted.Sensor |] }

            ForwardScore.run record model pls sound later (fun result -> wrongNow.Contains result.Row))
        |> Option.filter (fun score -> score.Results.Length > 0)

    let private outcomeOf (results: LabResult[]) (fitted: Fitted) (score: ForwardScore option) : LearntOutcome =
        let sensor = fitted.Sensor
        let weights = LearntModel.WeightsOf(sensor.IsDense, sensor.Members)

        // Its error in cross-validation, or what its band comes to without results, if that is more.
        let ownVariance (m: Member) =
            let d = m.Disturbance
            let unaided = d.Bias + d.Noise + 0.25 * sensor.Span * d.Wander

            if sensor.IsDense then
                Math.Max(m.Error, unaided)
            else
                m.Error

        let error =
            sensor.Std * sqrt (Values.dot weights (Array.map ownVariance sensor.Members))

        let widening =
            score
            |> Option.fold (fun _ score -> ForwardScore.widening score.Results error) 1.0

        { Fitted =
            { fitted with
                Sensor.Widening = widening }
          Weights = weights
          Results = results.Length
          Score = score }

    /// The inputs that mostly have a value only where a rare output has one, as the other results of the same sample
    /// do. They would explain it well, and be of no use between results.
    let companions (record: TrainingRecord) : int[] =
        let rare =
            Array.init record.Outputs record.Results
            |> Array.filter (fun results -> 3 * results.Length < record.Rows)

        let sampled = rare |> Array.collect (Array.map _.Row) |> Array.distinct
        let counts = Array.zeroCreate<int> record.Inputs

        for row in 0 .. record.Rows - 1 do
            let values = record.Row row

            for input in 0 .. record.Inputs - 1 do
                counts[input] <- counts[input] + (if Double.IsNaN values[input] then 0 else 1)

        let isCompanion (input: int) =
            let together =
                sampled
                |> Array.filter (fun row -> not (Double.IsNaN(record.Value(row, input))))

            2 * together.Length > counts[input]

        Array.init record.Inputs id |> Array.filter isCompanion

    let private check (name: string) (results: LabResult[]) =
        if results.Length < FewestResults then
            Problem.refuse
                ""
                $"'{name}' has {results.Length} results on valid rows, and learning needs at least {FewestResults}."

        let values = exact results |> Array.map _.Value

        if values.Length < FewestResults then
            Problem.refuse
                ""
                $"'{name}' has {values.Length} results that are values and not limits, and learning needs at least {FewestResults}."

        if not (varies results) then
            Problem.refuse "" $"'{name}' is {Problem.show values[0]} throughout, so there is nothing to learn."

        if not (Double.IsFinite(snd (Sample.robustMoments (results |> Array.map _.Value)))) then
            Problem.refuse "" $"'{name}' has values too large to work with. List those that mark a gap in data.missing."

    /// `candidates` are the inputs that may be used, and `names` the outputs'. `progress` is told the share that is
    /// done.
    let learn
        (forEach: ForEach)
        (progress: Action<float>)
        (record: TrainingRecord)
        (candidates: int[])
        (names: string[])
        : LearntModel * LearntOutcome[] =
        let outputs = Array.init record.Outputs record.Results
        Array.iter2 check names outputs

        let envelope =
            match envelopeFor forEach record candidates outputs with
            | Some envelope -> envelope
            | None ->
                Problem.refuse
                    ""
                    "No tag can be learnt from: each is constant, a counter, or missing for most of the time."

        let outcomes =
            outputs
            |> Array.mapi (fun j results ->
                progress.Invoke(float j / float outputs.Length)

                let fitted =
                    Fitting(forEach, record, envelope, results, isDense envelope results).Run()

                progress.Invoke((float j + 0.6) / float outputs.Length)
                outcomeOf results fitted (score forEach record candidates results fitted))

        { Envelope = envelope
          Sensors = outcomes |> Array.map _.Fitted.Sensor },
        outcomes
