/// Identifies a model's equations and sensors as they were written, whatever their order, spacing and comments.
/// Constants count by name, so tuning leaves it alone. Checkpoints store it: its value must never change.
module internal Sonda.Core.Fingerprint

// Matches on `Op` have no wildcard, so an operation without a word fails the build (FS0025).
// This silences only the warning about numbers that are no operation.
#nowarn "104"

open System
open System.Collections.Generic

/// The word that is hashed for an operation. It stays as it is when the operation is renamed.
let private wordOf (op: Op) : string =
    match op with
    | Op.Constant -> "Constant"
    | Op.Variable -> "Variable"
    | Op.Input -> "Input"
    | Op.Time -> "Time"
    | Op.Negate -> "Negate"
    | Op.Exp -> "Exp"
    | Op.Log -> "Log"
    | Op.Sqrt -> "Sqrt"
    | Op.Sin -> "Sin"
    | Op.Cos -> "Cos"
    | Op.Tan -> "Tan"
    | Op.Tanh -> "Tanh"
    | Op.Floor -> "Floor"
    | Op.Atan2 -> "Atan2"
    | Op.Locate -> "Locate"
    | Op.Pick -> "Pick"
    | Op.Numbers -> "Numbers"
    | Op.Abs -> "Abs"
    | Op.Add -> "Add"
    | Op.Subtract -> "Subtract"
    | Op.Multiply -> "Multiply"
    | Op.Divide -> "Divide"
    | Op.Power -> "Power"
    | Op.Min -> "Min"
    | Op.Max -> "Max"
    | Op.Less -> "Less"
    | Op.LessOrEqual -> "LessOrEqual"
    | Op.Equal -> "Equal"
    | Op.Select -> "Select"
    | Op.Unknown -> "Unknown"
    | Op.Link -> "Link"
    | Op.Root -> "Root"
    | Op.Delay -> "Delay"

/// The text that is hashed for an equation's left side. Messages have their own, which is free to change.
let private leftSideOf (equation: Equation) : string =
    match equation.Defines with
    | Defines.Derivative -> $"der({equation.Name})"
    | Defines.Next -> $"next({equation.Name})"
    | Defines.Value -> equation.Name

/// FNV-1a, a word at a time, with a shift so that high bits reach low ones.
let private mix (hash: uint64) (word: uint64) : uint64 =
    let product = (hash ^^^ word) * 0x100000001B3UL
    product ^^^ (product >>> 29)

let private ofText (text: string) : uint64 =
    text |> Seq.fold (fun hash c -> mix hash (uint64 c)) 0xCBF29CE484222325UL

let ofSpec (spec: ModelSpec) : string =
    let known = Dictionary<Expr, uint64>(HashIdentity.Reference)

    let ofExpr (root: Expr) =
        let pending = Stack [ root ]

        while pending.Count > 0 do
            match pending.Pop() with
            | Literal value as expr -> known[expr] <- mix 1UL (BitConverter.DoubleToUInt64Bits value)
            | Named name as expr -> known[expr] <- ofText name
            // Where the search for an algebraic variable starts, and its bounds, are tuning.
            | Apply(Op.Unknown as op, _) as expr -> known[expr] <- ofText (wordOf op)
            | Apply(op, operands) as expr when Array.forall known.ContainsKey operands ->
                known[expr] <-
                    operands
                    |> Array.fold (fun hash operand -> mix hash known[operand]) (ofText (wordOf op))
            | Apply(_, operands) as expr ->
                pending.Push expr
                operands |> Array.filter (known.ContainsKey >> not) |> Array.iter pending.Push

        known[root]

    // An input's std that is a bare number can be tuned, like a sensor's.
    let equations = spec.Equations |> List.filter (Clause.numberOf >> Option.isNone)

    let parts =
        [ for equation in equations -> mix (ofText (leftSideOf equation)) (ofExpr equation.Right)
          for sensor in spec.Sensors -> mix (ofText $"sensor {sensor.Name}") (ofExpr sensor.Measures) ]

    (parts |> List.sort |> List.fold mix 0UL).ToString "x16"

/// A learnt model's equations say nothing of what was learnt, so its own identity follows theirs.
let ofModel (model: Model) : string =
    match model.Known with
    | Known.Learnt(_, identity) -> $"{ofSpec model.Spec} {identity}"
    | _ -> ofSpec model.Spec
