namespace Sonda.Core

open System

/// How an output answers a step of one deviation in a tag, with the other tags at their means. Sizes are in
/// deviations of the output.
[<NoEquality; NoComparison>]
type internal StepResponse =
    { Times: float[]
      Values: float[] }

    member response.Final: float = Array.last response.Values
    member response.Peak: float = response.Values |> Array.maxBy abs

    /// The time in which the output goes half way to its furthest.
    member response.Lag: float =
        let peak = response.Peak

        response.Times[response.Values
                       |> Array.findIndex (fun value -> value * peak >= 0.5 * peak * peak)]

module internal StepResponses =
    /// Each time is this many times the one before.
    [<Literal>]
    let private Spacing = 1.15

    /// A bank has settled after this many time scales for each term.
    [<Literal>]
    let private ScalesPerTerm = 4.0

    /// The step goes from half a deviation below the mean to half a deviation above. A level never settles, so no
    /// transfer function is followed for more than `longest`.
    let all (envelope: Envelope) (longest: float) (members: Member[]) (weights: float[]) : StepResponse[] =
        let unpaused = { envelope with Pause = infinity }
        let stepped, resting = Response(unpaused, members), Response(unpaused, members)

        let length =
            [ envelope.Step
              for m in members do
                  for group in m.Groups do
                      ScalesPerTerm * group.TimeScale * float group.Terms

                  for transfer in Option.toList m.Transfer do
                      transfer.DeadTime + Math.Min(longest, 2.0 * ScalesPerTerm * transfer.Settling) ]
            |> List.max

        let times =
            let next (time: float) =
                Math.Max(time + envelope.Step, time * Spacing)

            Array.unfold (fun time -> if time <= next length then Some(time, next time) else None) 0.0

        let valueAfter (response: Response) (elapsed: float) (tags: float[]) =
            response.Advance(elapsed, tags)
            response.Evaluate()
            response.AsLearnt weights

        Array.init envelope.Tags.Length (fun tag ->
            let at (level: float) =
                Array.init envelope.Tags.Length (fun i -> if i = tag then level else 0.0)

            valueAfter stepped nan (at -0.5) |> ignore
            valueAfter resting nan (at -0.5) |> ignore

            let change (k: int) (time: float) =
                let elapsed = time - times[max 0 (k - 1)]
                valueAfter stepped elapsed (at 0.5) - valueAfter resting elapsed (at -0.5)

            { Times = times
              Values = Array.mapi change times })
