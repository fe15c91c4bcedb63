namespace Sonda.Core

open System

/// Decides whether a row is valid, exactly as a run will. `places` are those of the named inputs among a row's values.
[<Sealed>]
type internal RowGate(names: string[], places: int[], condition: Expr) =
    let model =
        Model.compile
            { ModelSpec.empty with
                Inputs = List.ofArray names
                // A model must have something to estimate. No input has a longer name.
                Parameters = [ Variable.create ("unused_" + String.concat "_" names) 0.0 0.0 ]
                Valid = Some condition }

    let history, intake = History(model, 1), Intake model
    let inputs = Array.zeroCreate<float> places.Length

    /// The next row may have any time. Where time goes on, a missing value keeps its last one, as on any row.
    member _.StartBatch(keepsValues: bool) : unit =
        if keepsValues then
            history.Latest.Time <- nan
        else
            history.Reset()

    member _.Passes(time: float, values: float[]) : bool =
        for i in 0 .. places.Length - 1 do
            inputs[i] <- values[places[i]]

        intake.Fill(history.Spare, history.Latest, time, ReadOnlySpan inputs, ReadOnlySpan.Empty)
        history.Push()
        history.Latest.IsValid
