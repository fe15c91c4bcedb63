/// Identifies a model's equations and sensors as they were written, whatever their order, spacing and comments.
/// Constants count by name, so tuning leaves it alone. Checkpoints store it: its value must never change.
module internal Sonda.Core.Fingerprint

open System
open System.Collections.Generic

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
            | Apply(op, operands) as expr when Array.forall known.ContainsKey operands ->
                known[expr] <-
                    operands
                    |> Array.fold (fun hash operand -> mix hash known[operand]) (ofText (string op))
            | Apply(_, operands) as expr ->
                pending.Push expr
                operands |> Array.filter (known.ContainsKey >> not) |> Array.iter pending.Push

        known[root]

    let parts =
        [ for equation in spec.Equations -> mix (ofText (Equation.title equation)) (ofExpr equation.Right)
          for sensor in spec.Sensors -> mix (ofText $"sensor {sensor.Name}") (ofExpr sensor.Measures) ]

    (parts |> List.sort |> List.fold mix 0UL).ToString "x16"
