namespace Sonda.Core

open System

/// One sensor's normalised innovations over a run. A well-tuned filter has mean 0, size 1 and correlation 0.
[<Sealed>]
type internal InnovationTally() =
    let mutable count = 0L
    let mutable sum = 0.0
    let mutable squares = 0.0
    let mutable products = 0.0
    let mutable last = 0.0

    member _.Count: int64 = count
    member _.Mean: float = sum / float count

    /// The root mean square.
    member _.Size: float = sqrt (squares / float count)

    /// Between one and the next.
    member _.Correlation: float = products / squares

    member _.Add(z: float, square: float) : unit =
        count <- count + 1L
        sum <- sum + z
        squares <- squares + square
        products <- products + z * last
        last <- z

type internal Trust =
    | TooFewReadings = 0
    | Consistent = 1
    /// The innovations are much smaller than the filter expects: its bands are wider than they need be.
    | Cautious = 2
    | Overconfident = 3
    /// The innovations have the right size, but lean one way or follow each other.
    | Patterned = 4
    /// The innovations pass, but there are `Reservations`.
    | Doubtful = 5
    /// They pass on the whole, but the model did not fit for a while.
    | Misfit = 6

/// Whether the innovations say that the filter can be trusted.
[<Sealed>]
type internal Consistency(model: Model) =
    let tallies = model.Sensors |> Array.map (fun _ -> InnovationTally())
    let mutable nis = 0.0
    let mutable readings = 0L

    member _.Sensors: InnovationTally[] = tallies

    /// The mean NIS per reading: 1 if the noise levels are right, NaN without readings.
    member _.MeanNis: float = nis / float readings

    /// A row that was recovered is passed over: its innovations belong to the estimate that was given up.
    member _.Add(stage: Stage) : unit =
        if stage.Used > 0 && not stage.IsOverruled then
            nis <- nis + stage.Nis
            readings <- readings + int64 stage.Used

            for j in 0 .. tallies.Length - 1 do
                let z = stage.Normalised j

                if not (Double.IsNaN z) then
                    tallies[j].Add(z, stage.Squared(j, z))

    /// Each limit is what matters in practice, plus three standard errors of the statistic.
    member _.Judge(sensor: int) : Trust =
        let tally = tallies[sensor]
        let error = 3.0 / sqrt (float tally.Count)

        if tally.Count >= 3L && tally.Size > 1.25 + error / sqrt 2.0 then
            Trust.Overconfident
        elif tally.Count < 10L then
            Trust.TooFewReadings
        elif tally.Size < 0.5 - error / sqrt 8.0 then
            Trust.Cautious
        elif abs tally.Mean > 0.3 + error || abs tally.Correlation > 0.3 + error then
            Trust.Patterned
        else
            Trust.Consistent

    /// The worst of the sensors' verdicts.
    member this.Verdict: Trust =
        let all = Array.init tallies.Length this.Judge

        [ Trust.Overconfident; Trust.Patterned; Trust.Cautious; Trust.Consistent ]
        |> List.tryFind (fun trust -> Array.contains trust all)
        |> Option.defaultValue Trust.TooFewReadings
