namespace Sonda.Core

open System

/// A condition on some named signals and on time, such as the one that says which rows are valid.
[<Sealed>]
type internal RowCondition(expression: Expr, names: string[]) =
    let model =
        Model.compile
            { ModelSpec.empty with
                Equations = Parse.equations "next(x1) = x1"
                States = [ Variable.create "x1" 0.0 1.0 ]
                Inputs = List.ofArray names
                Valid = Some expression }

    /// For each row. As in a run, a missing value keeps the last one, and no row passes until every signal has had one.
    member _.Holds(times: float[], signals: float[][]) : bool[] =
        let kernel = model.Functions.Validity.Value.Value
        let verdict, latest = kernel.NewBuffer(), Array.create names.Length nan

        times
        |> Array.mapi (fun k time ->
            for i in 0 .. latest.Length - 1 do
                if not (Double.IsNaN(signals[i][k])) then
                    latest[i] <- signals[i][k]

            kernel.Run(verdict, latest, time, verdict)
            abs verdict[0] > 0.0 && not (Array.exists Double.IsNaN latest))
