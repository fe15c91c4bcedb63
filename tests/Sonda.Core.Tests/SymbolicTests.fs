module internal Sonda.Core.Tests.SymbolicTests

open System
open Expecto
open Sonda.Core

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

/// Every operation, each kept inside its domain.
// fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
let rec private randomExpr (random: SeededRandom) depth : Expr =
    let next () = randomExpr random (depth - 1)
    let positive () = 0.5 + abs (next ())

    match
        (if depth = 0 then
             random.Whole(0, 3)
         else
             random.Whole(4, 21))
    with
    | 0 -> Expr.number (random.Between(-2.0, 2.0))
    | 1 -> Expr.named (if random.Uniform() < 0.5 then "u" else "t")
    | 2
    | 3 -> Expr.named names[random.Whole(0, 2)]
    | 4 -> next () + next ()
    | 5 -> next () - next ()
    | 6 -> next () * next ()
    | 7 -> next () / positive ()
    | 8 -> -(next ())
    | 9 -> exp (tanh (next ()))
    | 10 -> log (positive ())
    | 11 -> sqrt (positive ())
    | 12 -> sin (next ())
    | 13 -> cos (next ())
    | 14 -> tan (tanh (next ()))
    | 15 -> positive () ** sin (next ())
    | 16 -> positive () ** float (random.Whole(-3, 3))
    | 17 -> Expr.min (next ()) (next ())
    | 18 -> Expr.max (next ()) (next ())
    | 19 -> Expr.choose (Expr.less (next ()) (next ())) (next ()) (next ())
    | 20 ->
        Expr.choose
            (Expr.either (Expr.lessOrEqual (next ()) (next ())) (Expr.equal (next ()) (next ())))
            (next ())
            (next ())
    | _ -> Expr.logMean (positive ()) (positive ())

let private slopeOf text (x: float list) =
    let graph, roots = lower [ Parse.expression text ]
    let evaluator = Evaluator(VectorFunction(graph, roots, 3, false))
    Expect.isTrue (evaluator.Evaluate(Array.ofList x, [| 0.0 |], 0.0)) "finite"
    evaluator.Slope[0, 0]

let tests =
    testList
        "expressions"
        [ property "derivatives equal finite differences" 300 (fun random ->
              let graph, roots = lower [ randomExpr random 4; randomExpr random 3 ]

              let tape, evaluator =
                  Tape.cut graph roots, Evaluator(VectorFunction(graph, roots, 3, false))

              let x, u, t =
                  Array.init 3 (fun _ -> random.Normal()), [| random.Normal() |], random.Normal()

              Expect.isTrue (evaluator.Evaluate(x, u, t)) "finite"

              for i in 0..2 do
                  for j in 0..1 do
                      let at shift =
                          (Tape.interpret tape (Array.updateAt i (x[i] + shift) x) u t)[j]

                      let difference = (at 1e-6 - at -1e-6) / 2e-6
                      near (1e-6 * (1.0 + abs difference + abs (at 0.0))) difference evaluator.Slope[i, j] "slope")

          property "compiled code equals the interpreter bit for bit, across parts and phases" 60 (fun random ->
              let graph, roots =
                  lower [ for _ in 1 .. random.Whole(1, 40) -> randomExpr random 5 ]

              let tape = Tape.cut graph roots

              let x, u, t =
                  Array.init 3 (fun _ -> random.Normal()), [| random.Normal() |], random.Normal()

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
