namespace Sonda.Core

/// Values that follow from the inputs with certainty. The equations take them as further inputs, after the given ones.
[<NoEquality; NoComparison; RequireQualifiedAccess>]
type internal Known =
    | Nothing
    | States of CertainStates
    /// For each sensor of a learnt model, what the tags alone make of it. The text identifies the model.
    | Learnt of LearntModel * string

    member known.Count: int =
        match known with
        | Known.Nothing -> 0
        | Known.States states -> states.Initial.Length
        | Known.Learnt(learnt, _) -> learnt.Sensors.Length

    /// Scratch for `CertainStates.Advance`.
    member known.NewBuffer() : float[] =
        match known with
        | Known.States states -> states.NewBuffer()
        | _ -> [||]

    /// The most coefficients that a member of a learnt model has. A step's cost grows with its square.
    member known.LargestMember: int =
        match known with
        | Known.Learnt(learnt, _) ->
            learnt.Sensors
            |> Seq.collect _.Members
            |> Seq.map _.Coefficients.Mean.Length
            |> Seq.max
        | _ -> 0
