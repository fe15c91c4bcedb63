namespace Sonda.Core

open System
open System.Collections.Generic

/// A result, and what three soft sensors had made of its time before it was known.
type internal Forecasted =
    {
        Time: float
        Result: float
        Estimate: float
        /// Of the result about the estimate.
        Std: float
        Held: float
        Pls: float
        /// The time since the sample of the latest result that was known.
        Age: float
    }

/// How a soft sensor did on results that it had not seen.
[<NoEquality; NoComparison>]
type internal ForwardScore =
    {
        /// Each result in turn. For a dense sensor, they are those of one long outage.
        Results: Forecasted[]
        /// The same with the latest 0, 1, 3, 7, ... results withheld.
        ByAge: Forecasted[][]
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal ForwardScore =
    /// More are thinned.
    [<Literal>]
    let private MostResults = 3000

    /// The errors by age are taken from this many starting points at most.
    [<Literal>]
    let private MostOrigins = 300

    /// A dense sensor goes down after this share of the readings that are scored.
    [<Literal>]
    let private LiveShare = 0.05

    /// What the tags say at each result's row.
    let private situations (record: TrainingRecord) (model: LearntModel) (results: LabResult[]) : Situation[] =
        let tracker = Tracker model
        let response = tracker.Responses[0]
        let next = ref 0

        results
        |> Array.map (fun result ->
            for row in next.Value .. result.Row do
                if record.StartsBatch row then
                    tracker.StartAgain()

                tracker.Advance(record.Time row, record.Row row)

            next.Value <- result.Row + 1
            response.Evaluate()

            { tracker.Situation(0, result.Time) with
                Regressors = Array.map Array.copy response.Regressors
                Offsets = Array.copy response.Offsets })

    /// Runs a model with one sensor along later results, and takes each when it was reported. `fitted` are the results
    /// that it and the yardstick were fitted to. Wrong results reach the model, but not the yardsticks or the score.
    /// A limit is not scored, and the yardsticks take it for a value.
    let run
        (record: TrainingRecord)
        (model: LearntModel)
        (pls: DynamicPls)
        (fitted: LabResult[])
        (later: LabResult[])
        (isWrong: LabResult -> bool)
        : ForwardScore =
        let results, sensor = Sample.thinned MostResults later, model.Sensors[0]

        let rows, plain =
            situations record model results, results |> Array.map (fun result -> pls.At result.Row)

        let ensemble, awaited = Ensemble sensor, PriorityQueue<int, float * int>()
        let held = ref (Array.last fitted)
        ensemble.Begin held.Value.Time

        let followed (bias: float) (residual: float) = bias + pls.Gain * (residual - bias)
        let recent = fitted[max 0 (fitted.Length - 50) ..]

        let bias =
            ref (
                recent
                |> Array.fold (fun bias result -> followed bias (result.Value - pls.At result.Row)) 0.0
            )

        let take (k: int) =
            let standard = (results[k].Value - sensor.Mean) / sensor.Std

            // A run does not use a result that is reported after its batch has ended.
            if results[k].Reported < record.NextBatchAfter results[k].Row then
                ensemble.Predict rows[k]

                if results[k].Side = 0 then
                    ensemble.Correct(rows[k], standard) |> ignore
                else
                    ensemble.CorrectBeyond(rows[k], standard, results[k].Side) |> ignore

            if not (isWrong results[k]) then
                bias.Value <- followed bias.Value (results[k].Value - plain[k])

                held.Value <-
                    if results[k].Time > held.Value.Time then
                        results[k]
                    else
                        held.Value

        let forecast (into: List<Forecasted>) (k: int) =
            if results[k].Side = 0 && not (isWrong results[k]) then
                ensemble.Predict rows[k]

                into.Add
                    { Time = results[k].Time
                      Result = results[k].Value
                      Estimate = sensor.Mean + sensor.Std * ensemble.Value
                      Std = sensor.Std * sqrt (ensemble.Variance + ensemble.Noise)
                      Held = held.Value.Value
                      Pls = plain[k] + bias.Value
                      Age = results[k].Time - held.Value.Time }

        let skips =
            Seq.initInfinite (fun i -> pown 2 i - 1)
            |> Seq.takeWhile (fun skip -> 2 * skip < results.Length)
            |> Seq.toArray

        let scored, byAge = List(), skips |> Array.map (fun _ -> List())

        let goesDown, stride =
            int (LiveShare * float results.Length), 1 + results.Length / MostOrigins

        for k in 0 .. results.Length - 1 do
            while awaited.Count > 0 && results[awaited.Peek()].Reported <= results[k].Time do
                take (awaited.Dequeue())

            if not sensor.IsDense then
                forecast scored k
            elif k = goesDown then
                Seq.iter (forecast scored) (seq { k .. results.Length - 1 })

            for i in 0 .. skips.Length - 1 do
                if k % stride = 0 && k + skips[i] < results.Length then
                    forecast byAge[i] (k + skips[i])

            awaited.Enqueue(k, (results[k].Reported, k))

        { Results = scored.ToArray()
          ByAge = byAge |> Array.map _.ToArray() |> Array.filter (Array.isEmpty >> not) }

    /// The 97.5% quantile of a standard normal variable.
    [<Literal>]
    let BandWidth = 1.96

    /// The root mean square of one soft sensor's errors.
    let error (estimate: Func<Forecasted, float>) (results: Forecasted[]) : float =
        Sample.rootMeanSquare (results |> Array.map (fun result -> estimate.Invoke result - result.Result))

    let expectedError (results: Forecasted[]) : float =
        Sample.rootMeanSquare (results |> Array.map _.Std)

    let private scores (results: Forecasted[]) =
        results
        |> Array.map (fun result -> abs (result.Result - result.Estimate) / result.Std)

    /// The share of the results that the 95% band held.
    let coverage (results: Forecasted[]) : float =
        scores results
        |> Array.averageBy (fun score -> if score <= BandWidth then 1.0 else 0.0)

    /// A band that held under 90% of the results is widened to hold that many, by three times at most. But the final
    /// model has seen those results: it needs no more than the score's error over the one that it expects.
    let widening (results: Forecasted[]) (finalError: float) : float =
        let toHold = Sample.quantile 0.9 (scores results) / BandWidth
        Math.Clamp(Math.Min(toHold, error (Func<_, _> _.Estimate) results / finalError), 1.0, 3.0)
