namespace Sonda.Core

/// Variables that equations `0 = ...` define. In a `ModelSpec`, each is an output, and an intermediate value whose right
/// side is `Op.Unknown`.
[<RequireQualifiedAccess>]
module Algebraic =
    /// A variable without bounds. The search for a solution starts at `initial`, which need not be near. It stays within
    /// `Min` and `Max`, so they choose among several solutions.
    let create (name: string) (initial: float) : Variable = Variable.create name initial 0.0

    /// 0 = right.
    let equation (right: Expr) : Equation = Equation.value Grammar.Zero right

    /// The model with more algebraic variables, which are reported before its outputs. Give it as many equations.
    let add (variables: Variable list) (spec: ModelSpec) : ModelSpec =
        let declaration (variable: Variable) =
            if variable.Std <> 0.0 || variable.Noise <> 0.0 then
                Problem.refuse
                    $"algebraic.{variable.Name}"
                    $"'{variable.Name}' is algebraic, so its deviation follows from the states'. Give it no std or noise."

            let range = [| variable.Initial; variable.Min; variable.Max |]
            Equation.value variable.Name (Apply(Op.Unknown, Array.map Literal range))

        let output (variable: Variable) : Output =
            { Name = variable.Name
              Expression = Named variable.Name
              Unit = variable.Unit }

        { spec with
            Equations = spec.Equations @ List.map declaration variables
            Outputs = List.map output variables @ spec.Outputs }

    let internal isEquation (equation: Equation) : bool =
        equation.Defines = Defines.Value && equation.Name = Grammar.Zero

    /// None unless the expression declares an algebraic variable.
    let internal rangeOf (right: Expr) : SearchRange option =
        match right with
        | Apply(Op.Unknown, [| Literal start; Literal lower; Literal upper |]) ->
            Some
                { Start = start
                  Lower = lower
                  Upper = upper }
        | _ -> None

    let internal declarations (spec: ModelSpec) : (Equation * SearchRange) list =
        spec.Equations
        |> List.choose (fun equation -> rangeOf equation.Right |> Option.map (fun range -> equation, range))
