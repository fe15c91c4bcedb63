namespace Sonda.Core

open System

/// Cuts the interval before a row where a delayed input changes, or a discrete model's interval into its steps.
/// Each piece is a stage that an ordinary move can take.
[<Sealed>]
type internal Pieces(model: Model) =
    let piece = Stage model
    let certainBuffer = model.Known.NewBuffer()
    let mutable taken = 0

    let interpolate (stage: Stage) (time: float) (inputs: float[]) =
        let share = (time - stage.Start) / (stage.Time - stage.Start)

        for i in 0 .. model.Inputs.Length - 1 do
            inputs[i] <- Double.Lerp(stage.Drive[i], stage.Inputs[i], share)

    do
        piece.Moves <- true
        piece.Steps <- 1

    /// None unless the dynamics have a delay.
    static member For(model: Model) : Pieces option =
        model.Delays
        |> Option.filter (fun delays -> delays.Moving.Length > 0)
        |> Option.map (fun _ -> Pieces model)

    member _.Piece: Stage = piece

    member _.Begin(stage: Stage) : unit =
        taken <- 0
        piece.Time <- stage.Start

    /// Goes on to the next piece. False after the last.
    member _.Next(stage: Stage) : bool =
        let earlier = stage.Earlier.Value

        let hasMore =
            if model.IsDiscrete then
                taken < stage.Steps
            else
                piece.Time < stage.Time

        if hasMore then
            let lastStart = piece.Start
            taken <- taken + 1
            piece.Start <- piece.Time

            piece.Time <-
                if not model.IsDiscrete then
                    earlier.NextChange(piece.Start, stage.Time)
                elif taken = stage.Steps then
                    stage.Time
                else
                    stage.Start + (stage.Time - stage.Start) * float taken / float stage.Steps

            if model.HoldsLinearly then
                interpolate stage piece.Start piece.Drive
                interpolate stage piece.Time piece.Inputs
                earlier.WriteAt(piece.Time, 0.5 * (piece.Start + piece.Time), piece.Inputs)
            else
                match model.Known with
                | Known.States states when taken > 1 ->
                    states.Advance(piece.Drive, lastStart, certainBuffer, piece.Drive) |> ignore
                | _ -> Values.copy stage.Drive piece.Drive

            earlier.WriteOver(piece.Start, piece.Time, piece.Drive)

        hasMore
