namespace Sonda.Core

/// A variable that equations `0 = ...` define. Start from `Algebraic.create`.
type Algebraic =
    {
        Name: string
        /// Where the search for a solution starts. It need not be near.
        Start: float
        /// The search stays within these, so they choose among several solutions.
        Lower: float
        Upper: float
        Unit: string
    }

/// In a `ModelSpec`, an algebraic variable is an output, and an intermediate value whose right side is `Op.Unknown`.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Algebraic =
    /// A variable without bounds.
    let create (name: string) (start: float) : Algebraic =
        { Name = name
          Start = start
          Lower = -infinity
          Upper = infinity
          Unit = "" }

    /// 0 = right.
    let equation (right: Expr) : Equation = Equation.value Grammar.Zero right

    /// The model with more algebraic variables, which are reported before its outputs. Give it as many equations.
    let add (variables: Algebraic list) (spec: ModelSpec) : ModelSpec =
        let declaration (variable: Algebraic) =
            let range = [| variable.Start; variable.Lower; variable.Upper |]
            Equation.value variable.Name (Apply(Op.Unknown, Array.map Literal range))

        let output (variable: Algebraic) : Output =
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
