namespace Sonda.Core

/// A model whose free constants have become parameters without uncertainty. Its Jacobians then hold the derivatives by
/// those constants, and other values need no new compilation.
[<Sealed>]
type internal LiftedModel private (original: Model, model: Model, initials: (int * Equation)[]) =
    let functionOf (formulas: Equation option[]) =
        let lowering = Lowering model.Spec

        let lower (formula: Equation option) =
            formula
            |> Option.map (Lowering.Of >> lowering.Lower)
            |> Option.defaultValue lowering.Graph.Zero

        VectorFunction(lowering.Graph, Array.map lower formulas, model.Size, false)

    let keys =
        Map [ for v in model.Variables[original.Size ..] -> $"constants.{v.Name}", $"parameters.{v.Name}.initial" ]

    member _.Original: Model = original
    member _.Model: Model = model

    /// The states whose first guess has a free constant in it. `Model` lacks those formulas, as it must.
    member val InitialPlaces: int[] = Array.map fst initials

    member val Initials: VectorFunction = functionOf (initials |> Array.map (snd >> Some))

    /// The std of each sensor that has a formula for it, and 0 for the others.
    member val SensorStds: VectorFunction =
        functionOf [| for key in Clause.sensorKeys model.Spec -> (Clause.allIn model.Spec).TryFind key |]

    /// What a key of the original model is called in this one.
    member _.KeyOf(key: string) : string = defaultArg (keys.TryFind key) key

    /// None if one of the constants stands where no parameter may, as a dead time does.
    static member TryCreate(model: Model, freeKeys: string[]) : LiftedModel option =
        let spec = model.Spec

        let lifted, kept =
            spec.Constants
            |> List.partition (fun (name, _) -> Array.contains $"constants.{name}" freeKeys)

        let changed =
            { spec with
                Constants = kept
                Parameters =
                    spec.Parameters
                    @ [ for name, value in lifted -> Variable.create name value 0.0 ] }

        let lift () =
            let lowering, formulas = Lowering changed, ModelSpec.formulasFor "initial" spec

            let isLifted (formula: Equation) =
                lowering.Graph.Leaves(Op.Variable, [| lowering.Lower(Lowering.Of formula) |]).Length > 0

            let initials =
                [| for i, state in List.indexed spec.States do
                       for formula in formulas.TryFind state.Name |> Option.filter isLifted |> Option.toList ->
                           i, formula |]

            let isKept (equation: Equation) =
                initials |> Array.forall (fun (_, formula) -> formula.Name <> equation.Name)

            LiftedModel(
                model,
                Model.compile
                    { changed with
                        Equations = List.filter isKept spec.Equations },
                initials
            )

        try
            Some(
                if lifted.IsEmpty then
                    LiftedModel(model, model, [||])
                else
                    lift ()
            )
        with :? ProblemException ->
            None
