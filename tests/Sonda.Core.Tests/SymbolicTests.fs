module internal Sonda.Core.Tests.SymbolicTests

open System
open Expecto
open FsCheck.FSharp
open Sonda.Core
open Sonda.Core.Tests.Terms

let private names = [| "a"; "b"; "c" |]

let private spec =
    { ModelSpec.empty with
        Parameters = [ for name in names -> Variable.create name 0.0 1.0 ]
        Inputs = [ "u" ] }

let private lower (exprs: Expr list) =
    let lowering = Lowering spec
    lowering.Graph, [| for expr in exprs -> lowering.Lower(Lowering.OfValid expr) |]

let private valueOf text (x: float list) =
    let graph, roots = lower [ Parse.expression text ]
    (Tape.interpret (Tape.cut graph roots) (Array.ofList x) [| 0.0 |] 0.0)[0]

/// The variables, the input and the time. They do not shrink, since round values would lie on the terms' kinks.
let private anyPoint =
    Arb.fromGen (Gen.zip3 (Draw.normals 3) (Draw.normals 1) Draw.normal)

let private slopeOf text (x: float list) =
    let graph, roots = lower [ Parse.expression text ]
    let evaluator = Evaluator(VectorFunction(graph, roots, 3, false))
    Expect.isTrue (evaluator.Evaluate(Array.ofList x, [| 0.0 |], 0.0)) "finite"
    evaluator.Slope[0, 0]

let tests =
    testList
        "expressions"
        [ let twoTerms = Any.triple (anyTerm names 4) (anyTerm names 3) anyPoint

          forAll "derivatives equal finite differences" 300 twoTerms (fun (first, second, (x, u, t)) ->
              let graph, roots = lower [ first.Expr; second.Expr ]

              let tape, evaluator =
                  Tape.cut graph roots, Evaluator(VectorFunction(graph, roots, 3, false))

              Expect.isTrue (evaluator.Evaluate(x, u, t)) "finite"

              for i in 0..2 do
                  for j in 0..1 do
                      let at shift =
                          (Tape.interpret tape (Array.updateAt i (x[i] + shift) x) u t)[j]

                      let difference = (at 1e-6 - at -1e-6) / 2e-6
                      near (1e-6 * (1.0 + abs difference + abs (at 0.0))) difference evaluator.Slope[i, j] "slope")

          let manyTerms = Any.pair (Any.array 1 40 (anyTerm names 5)) anyPoint

          forAll
              "compiled code equals the interpreter bit for bit, across parts and phases"
              60
              manyTerms
              (fun (terms, (x, u, t)) ->
                  let graph, roots = lower [ for term in terms -> term.Expr ]
                  let tape = Tape.cut graph roots

                  for kernel in
                      [ Kernel tape
                        Kernel(tape, (fun leaf -> leaf.Op = Op.Input || leaf.Op = Op.Constant)) ] do
                      let buffer = kernel.NewBuffer()
                      kernel.Hold([||], u, nan, buffer)
                      kernel.Run(x, u, t, buffer)
                      Expect.sequenceEqual buffer[.. roots.Length - 1] (Tape.interpret tape x u t) "values")

          test "operators bind as in mathematics" {
              for text, expected in
                  [ "-a^2", -9.0
                    "2^3^2", 512.0
                    "a - b - c", -4.0
                    "a / b / c", 0.3
                    "2^-1", 0.5
                    "-a*b + c", -1.0
                    "1.5e1 + .5", 15.5
                    "a > b and c > a", 1.0
                    "not a > b or c < 0", 0.0
                    "a + 1 == 4", 1.0
                    "a != 3", 0.0
                    "max(a, b, c) # note", 5.0
                    "if(a <= 3, pi, log(-1))", Math.PI ] do
                  near 1e-15 expected (valueOf text [ 3.0; 2.0; 5.0 ]) text
          }

          test "log10 counts powers of ten" { near 1e-14 3.0 (valueOf "log10(a)" [ 1000.0; 0.0; 0.0 ]) "value" }

          test "logmean is smooth through equal arguments" {
              // a (r - 1) / log r has the slope 1/2 - (r - 1)/6 + ... in its first argument.
              for gap in [ 0.0; 1e-12; 1e-6; -1e-4 ] do
                  near
                      1e-12
                      (2.0 + gap - gap * gap / 6.0)
                      (valueOf "logmean(a, b)" [ 2.0 + 2.0 * gap; 2.0; 0.0 ])
                      "value"

                  near 1e-8 (0.5 - gap / 6.0) (slopeOf "logmean(a, b)" [ 2.0 + 2.0 * gap; 2.0; 0.0 ]) "slope"

              for ratio in [ 1.0201; 1.0203; 10.0 ] do
                  near
                      1e-13
                      ((ratio - 1.0) / log ratio)
                      (valueOf "logmean(a, b)" [ ratio; 1.0; 0.0 ])
                      "both sides of the switch"
          }

          test "a branch that is not taken stays out of the slope" {
              Expect.equal (slopeOf "sqrt(max(a, 0))" [ -1.0; 0.0; 0.0 ]) 0.0 "guarded root"
              Expect.equal (slopeOf "max(a, 0)^0.8" [ -1.0; 0.0; 0.0 ]) 0.0 "guarded power"
              Expect.equal (slopeOf "if(a > 0, log(a), 2*a)" [ -1.0; 0.0; 0.0 ]) 2.0 "if"
          }

          test "a condition does not hide NaN" {
              Expect.isTrue (Double.IsNaN(valueOf "if(sqrt(a) > 1, 1, 2)" [ -1.0; 0.0; 0.0 ])) "NaN"
          }

          test "kinks and steps are not linear" {
              for text, expected in
                  [ "u*a + b/u - sin(t)", true
                    "if(u > 0, a, b)", true
                    "abs(a)", false
                    "a > 0", false
                    "a*b", false ] do
                  let graph, roots = lower [ Parse.expression text ]
                  Expect.equal (Derivative.isAffine graph roots) expected text
          }

          test "mistakes name their line and their cause" {
              for text, said in
                  [ "y = 2 *", "Expected a number, a name or '('"
                    "y = sqr(2)", "Did you mean 'sqrt'?"
                    "y = 2 ** 3", "'^'"
                    "y = (1 + 2", "')'"
                    "y = 1 < 2 < 3", "do not chain"
                    "y = exp(1, 2)", "one argument"
                    "d(y) = 1", "der(x)"
                    "y = 2 x", "found 'x'" ] do
                  let problem = refusal (fun () -> Parse.equations $"# first\n{text}")
                  Expect.equal problem.Line 2 text
                  Expect.stringContains problem.Message said text
          }

          test "depth is refused, and length needs no stack" {
              for opening in [ "("; "-"; "2^"; "exp("; "not " ] do
                  Expect.stringContains
                      (refusal (fun () -> Parse.expression (String.replicate 100_000 opening + "1"))).Message
                      "nests"
                      opening

              Expect.equal (valueOf (String.replicate 50_000 "a + " + "b") [ 1.0; 2.0; 0.0 ]) 50_002.0 "a long sum"
          }

          test "a circular definition is refused" {
              let circular = specOf "p = q + 1\nq = 2*p\nder(x) = p" [ state "x" 0.0 1.0 0.0 ] []
              Expect.stringContains (refusal (fun () -> Model.compile circular)).Message "in terms of itself" "cause"
          } ]
