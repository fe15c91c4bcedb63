/// Expressions for properties. Every operation keeps its operands inside its domain, so any part of a term is a term.
module internal Sonda.Core.Tests.Terms

open FsCheck
open FsCheck.FSharp
open Sonda.Core

/// `Form` is how it is shown, with {0}, {1} and so on for the operands.
type Operation =
    { Form: string
      Arity: int
      Build: Expr[] -> Expr }

[<StructuredFormatDisplay("{Text}")>]
type Term =
    | Number of float
    | Name of string
    | Call of Operation * Term[]

    member term.Text: string =
        match term with
        | Number value -> string<float> value
        | Name name -> name
        | Call(operation, operands) -> System.String.Format(operation.Form, [| for a in operands -> box a.Text |])

    member term.Expr: Expr =
        match term with
        | Number value -> Expr.number value
        | Name name -> Expr.named name
        | Call(operation, operands) -> operation.Build [| for a in operands -> a.Expr |]

    override term.ToString() = term.Text

let private operation form arity build =
    { Form = form
      Arity = arity
      Build = build }

let private positive (a: Expr) = 0.5 + abs a

let private wholePowers =
    [ for power in -3 .. 3 -> operation $"(0.5 + abs({{0}}))^{power}" 1 (fun x -> positive x[0] ** float power) ]

let private others =
    [ operation "({0} + {1})" 2 (fun x -> x[0] + x[1])
      operation "({0} - {1})" 2 (fun x -> x[0] - x[1])
      operation "({0} * {1})" 2 (fun x -> x[0] * x[1])
      operation "({0} / (0.5 + abs({1})))" 2 (fun x -> x[0] / positive x[1])
      operation "(-{0})" 1 (fun x -> -x[0])
      operation "exp(tanh({0}))" 1 (fun x -> exp (tanh x[0]))
      operation "log(0.5 + abs({0}))" 1 (fun x -> log (positive x[0]))
      operation "sqrt(0.5 + abs({0}))" 1 (fun x -> sqrt (positive x[0]))
      operation "sin({0})" 1 (fun x -> sin x[0])
      operation "cos({0})" 1 (fun x -> cos x[0])
      operation "tan(tanh({0}))" 1 (fun x -> tan (tanh x[0]))
      operation "(0.5 + abs({0}))^sin({1})" 2 (fun x -> positive x[0] ** sin x[1])
      operation "min({0}, {1})" 2 (fun x -> Expr.min x[0] x[1])
      operation "max({0}, {1})" 2 (fun x -> Expr.max x[0] x[1])
      operation "if({0} < {1}, {2}, {3})" 4 (fun x -> Expr.choose (Expr.less x[0] x[1]) x[2] x[3])
      operation "if({0} <= {1} or {2} == {3}, {4}, {5})" 6 (fun x ->
          Expr.choose (Expr.either (Expr.lessOrEqual x[0] x[1]) (Expr.equal x[2] x[3])) x[4] x[5])
      operation "logmean(0.5 + abs({0}), 0.5 + abs({1}))" 2 (fun x -> Expr.logMean (positive x[0]) (positive x[1])) ]

/// The whole powers together are as likely as each other operation.
let private operations =
    Gen.oneof (Gen.elements wholePowers :: List.map Gen.constant others)

let private leaves (variables: string[]) =
    Gen.frequency
        [ 1, Draw.between -2.0 2.0 |> Gen.map Number
          1, Gen.elements [ Name "u"; Name "t" ]
          2, Gen.elements variables |> Gen.map Name ]

let private callsOn (operands: Gen<Term>) =
    gen {
        let! operation = operations
        let! drawn = Gen.arrayOfLength operation.Arity operands
        return Call(operation, drawn)
    }

/// A call gives way to one of its operands, or has one shrunk.
// fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
let rec private shrink (term: Term) : Term seq =
    match term with
    | Number value -> Shrink.number value |> Seq.map Number
    | Name _ -> Seq.empty
    | Call(operation, operands) ->
        seq {
            yield! operands
            for simpler in Shrink.items shrink operands -> Call(operation, simpler)
        }

/// Terms of this depth in the variables, the input u and the time t.
let anyTerm (variables: string[]) (depth: int) : Arbitrary<Term> =
    let draw =
        Seq.fold (fun shallower _ -> callsOn shallower) (leaves variables) (seq { 1..depth })

    Any.from draw shrink
