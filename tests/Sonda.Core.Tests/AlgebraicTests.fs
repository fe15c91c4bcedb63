module internal Sonda.Core.Tests.AlgebraicTests

open System
open Expecto
open Sonda.Core

let private within name start lower upper =
    { Algebraic.create name start with
        Min = lower
        Max = upper }

let private free (names: string) =
    [ for name in names.Split ' ' -> Algebraic.create name 1.0 ]

/// A model of one parameter `p`, whose outputs are the algebraic variables.
let private staticSpec (equations: string) (variables: Variable list) =
    { specOf equations [] [] with
        Parameters = [ Variable.create "p" 1.0 1.0 ] }
    |> Algebraic.add variables

/// Gives each variable's value and its derivative in p, from the compiled kernel. The interpreter must agree.
let private solver (equations: string) (variables: Variable list) =
    let spec = staticSpec equations variables
    let evaluator = Evaluator (Model.compile spec).Functions.Outputs
    let lowering = Lowering spec
    let roots = [| for output in spec.Outputs -> lowering.Lower(Lowering.Of output) |]
    let tape = Tape.cut lowering.Graph roots

    fun (p: float) ->
        evaluator.Evaluate([| p |], [||], 0.0) |> ignore
        let values = evaluator.Values[.. variables.Length - 1]
        Expect.isTrue (values.AsSpan().SequenceEqual(ReadOnlySpan(Tape.interpret tape [| p |] [||] 0.0))) "interpreted"
        values, Array.init variables.Length (fun j -> evaluator.Slope[0, j])

let private closeTo (expected: float) (actual: float) (what: string) =
    near (1e-9 * abs expected) expected actual what

/// Two tanks. A pipe from the first forks, and a branch fills the second.
let private tanks (flows: string) =
    { specOf
          $"der(h) = u - q\nder(g) = a - 0.4*g\n{flows}"
          [ { state "h" 2.0 0.2 0.02 with
                Min = 0.0 }
            state "g" 1.0 0.2 0.02 ]
          [ sensor "flow" "q" 0.02; sensor "level" "g" 0.05 ] with
        Inputs = [ "u" ]
        Parameters = [ state "k" 2.0 0.2 0.001 ] }

let private implicitTanks =
    tanks "0 = h - p - q*abs(q)\n0 = q - a - b\n0 = p - k*a*abs(a)\n0 = p - 4*b*abs(b)"
    |> Algebraic.add (free "q p a b")

/// Branches in parallel add their conductances.
let private explicitTanks =
    tanks "c = 1/sqrt(k) + 0.5\np = h/(1 + c^2)\nq = c*sqrt(p)\na = sqrt(p/k)"

let private methods =
    [ using Method.Ekf
      using Method.Cekf
      using Method.Cekfs
      using Method.Ukf
      using Method.Auto
      window Method.Mhe 4 ]

let private tankRows (model: Model) (seed: int64) =
    fst (simulate model seed (every 0.5 30) (fun k -> [ 1.0 + 0.3 * float (k / 8 % 2) ]))

let private refused (equations: string) (names: string) =
    refusal (fun () -> Model.compile (staticSpec equations (free names)))

let tests =
    testList
        "algebraic equations"
        [ property "a system equals its explicit form under every method, smoothed or not" 3 (fun random ->
              let implicit, explicit = Model.compile implicitTanks, Model.compile explicitTanks
              let rows = tankRows explicit (int64 (random.Whole(0, 1000)))

              for settings in methods do
                  agree 1e-5 (run settings explicit rows) (run settings implicit rows) $"{settings.Method}"
                  agree 1e-5 (smooth settings explicit rows) (smooth settings implicit rows) $"{settings.Method}")

          test "a linear system stays linear, and equals its explicit form under kf" {
              let specWith (equations: string) =
                  { specOf $"next(x) = 0.9*x + a\n{equations}" [ state "x" 0.0 1.0 0.1 ] [ sensor "y" "b" 0.1 ] with
                      Inputs = [ "u" ] }

              let implicit =
                  Model.compile (specWith "0 = a + b - u\n0 = a - b + x" |> Algebraic.add (free "a b"))

              let explicit = Model.compile (specWith "a = (u - x)/2\nb = (u + x)/2")
              let rows, _ = simulate explicit 1L (every 1.0 20) (fun k -> [ sin (float k) ])
              agree 1e-10 (run (using Method.Kf) explicit rows) (run (using Method.Kf) implicit rows) "kf"
          }

          test "a linear system changes its pivot where one vanishes" {
              let values, slopes = solver "0 = p*a + b - 1\n0 = a + p*b - 3" (free "a b") 0.0
              Expect.equal values [| 3.0; 1.0 |] "a = 3 - p b and b = 1 - p a"
              Expect.equal slopes [| -1.0; -3.0 |] "slopes"
          }

          test "the pH of a strong acid or base is found from any start, in pH or in moles" {
              for start in [ 0.0; 1.0; 7.0; 13.5 ] do
                  let inPh = solver "0 = p + 10^(pH - 14) - 10^(-pH)" [ within "pH" start 0.0 14.0 ]

                  let unbounded =
                      solver "0 = p + 10^(pH - 14) - 10^(-pH)" [ Algebraic.create "pH" start ]

                  let inMoles =
                      solver "0 = p + 1e-14/H - H" [ within "H" (10.0 ** -start) 0.0 infinity ]

                  for excess in [ -0.3; -1e-3; -1e-7; 0.0; 1e-9; 1e-5; 0.5 ] do
                      let root = sqrt (excess * excess + 4e-14)

                      let h =
                          if excess > 0.0 then
                              0.5 * (root + excess)
                          else
                              2e-14 / (root - excess)

                      let what = $"from {start} at {excess}"

                      for values, slopes in [ inPh excess; unbounded excess ] do
                          closeTo -(log10 h) values[0] what
                          closeTo (-1.0 / (root * log 10.0)) slopes[0] what

                      closeTo h ((fst (inMoles excess))[0]) what
          }

          test "a flash finds the root between the poles" {
              let flash =
                  solver "0 = 0.4*(p - 1)/(1 + V*(p - 1)) + 0.6*(0.2 - 1)/(1 + V*(0.2 - 1))" [ within "V" 0.99 0.0 1.0 ]

              for ratio in [ 2.3; 5.0; 1000.0 ] do
                  let values, slopes = flash ratio
                  closeTo (0.5 - 0.6 / (ratio - 1.0)) values[0] "the binary's closed form"
                  closeTo (0.6 / (ratio - 1.0) ** 2.0) slopes[0] "its slope"

              Expect.isTrue (Double.IsNaN((fst (flash 1.5))[0])) "below the bubble point, no value in place of a bound"
          }

          test "bounds choose among solutions" {
              let rootWithin lower upper start =
                  (fst (solver "0 = (z - 1)*(z - 2)*(z + p)" [ within "z" start lower upper ] 3.0))[0]

              closeTo -3.0 (rootWithin -infinity 0.9 0.8) "behind a hump"
              closeTo 1.0 (rootWithin 0.0 1.9 1.8) "away from the nearest"
              closeTo 2.0 (rootWithin 1.1 infinity 1.2) "above"
          }

          property
              "pipes in series and parallel are solved from rest, in any units and either direction"
              25
              (fun random ->
                  let stages = random.Whole(1, 6)
                  let scale = 10.0 ** random.Between(-3.0, 9.0)

                  let resistances =
                      Array2D.init stages 2 (fun _ _ -> scale * 10.0 ** random.Between(-1.0, 1.0))

                  let pressure i =
                      if i = 0 then "p"
                      elif i = stages then "0"
                      else $"p{i}"

                  let equations =
                      [ for i in 0 .. stages - 1 do
                            $"0 = q - a{i} - b{i}"
                            $"0 = {pressure i} - {pressure (i + 1)} - {resistances[i, 0]:R}*a{i}*abs(a{i})"
                            $"0 = {pressure i} - {pressure (i + 1)} - {resistances[i, 1]:R}*b{i}*abs(b{i})" ]

                  let names =
                      [ "q"
                        for i in 0 .. stages - 1 do
                            yield! [ $"a{i}"; $"b{i}" ]
                        for i in 1 .. stages - 1 do
                            pressure i ]

                  let solve =
                      solver (String.concat "\n" equations) [ for name in names -> Algebraic.create name 0.0 ]

                  let total =
                      Seq.init stages (fun i -> (resistances[i, 0] ** -0.5 + resistances[i, 1] ** -0.5) ** -2.0)
                      |> Seq.sum

                  for head in [ 3e5; -2.0 ] do
                      let values, slopes = solve head
                      let flow = Math.CopySign(sqrt (abs head / total), head)
                      closeTo flow values[0] "flow"
                      closeTo (0.5 * flow / head) slopes[0] "slope"

                  near (1e-7 / sqrt total) 0.0 ((fst (solve 0.0))[0]) "no head")

          test "a tank fills from empty, where its outflow is a double root" {
              let specWith (flow: string) =
                  specOf $"der(h) = 1 - q\n{flow}" [ state "h" 0.0 0.0 0.0 ] []

              let rows = [| row 0.0 [] []; row 1.0 [] [] |]
              let model = Model.compile (specWith "0 = h - q*abs(q)" |> Algebraic.add (free "q"))
              let q = sqrt (run (using Method.Ekf) model rows).[1].Mean[0]
              near 1e-4 1.0 (-2.0 * (q + log (1.0 - q))) "the time that the closed form takes to that level"
          }

          test "a variable's deviation follows from the states'" {
              let model = Model.compile (staticSpec "0 = z^3 + z - 10*p" (free "z"))
              let z = (Filter.start (using Method.Ekf) model)["z"]
              closeTo 2.0 z.Value "value"
              closeTo (10.0 / 13.0) z.Std "10 / (3 z^2 + 1)"
          }

          test "going on from a checkpoint is the same to the last bit" {
              let model = Model.compile implicitTanks
              let rows = tankRows model 3L

              for settings in methods do
                  let resumed =
                      rows |> Array.scan Filter.step (Filter.start settings model) |> Array.last

                  let unbroken = Filter.run (Filter.start settings model) rows |> Seq.last
                  Expect.equal (resumed["h"], resumed["q"]) (unbroken["h"], unbroken["q"]) $"{settings.Method}"
          }

          test "a step allocates nothing" {
              let model = Model.compile implicitTanks
              let rows = tankRows model 3L

              let allocated () =
                  let estimator = Estimators.create model (using Method.Ekf)
                  let before = GC.GetAllocatedBytesForCurrentThread()

                  for row in rows do
                      step estimator row |> ignore

                  GC.GetAllocatedBytesForCurrentThread() - before

              // The first pass loads types.
              allocated () |> ignore
              Expect.equal (allocated ()) 0L "bytes"
          }

          test "a singular system is refused, with the equations and variables concerned" {
              for equations, names, line, words in
                  [ "0 = a - p\n0 = p - 1",
                    "a b",
                    2,
                    "no algebraic variable in algebraic equation 2, and no algebraic equation has 'b'"
                    "0 = c - 1\n0 = a - p\n0 = a^2 - 3\n0 = b + d",
                    "a b c d",
                    2,
                    "equations 2 and 3 have only 'a' to solve for, and 'b' and 'd' have only algebraic equation 4"
                    "0 = a + b - p", "a b", 1, "'a' and 'b' have only the algebraic equation"
                    "0 = a - a + p", "a", 1, "a small change of 'a' can go without effect"
                    "0 = if(a > 0, 1, -1) + p", "a", 1, "a small change of 'a' can go without effect"
                    "0 = c - a\n0 = a*b - p\n0 = log(a) + log(b) - 2",
                    "a b c",
                    2,
                    "equations 2 and 3 depend on each other, so they do not fix 'a' and 'b'"
                    "0 = a - b - p\n0 = b - c\n0 = c - a + p", "a b c", 1, "equations 1, 2 and 3 depend on each other" ] do
                  let problem = refused equations names
                  Expect.stringContains problem.Message words equations
                  Expect.equal problem.Line line equations
          }

          test "an equation that holds whatever its variable is gives no value" {
              Expect.isTrue (Double.IsNaN((fst (solver "0 = p*(z^3 - 2)" (free "z") 0.0))[0])) "z"
          }

          test "the fingerprint has the equations, and not the start or the bounds" {
              let fingerprint equations variable =
                  Fingerprint.ofSpec (staticSpec equations [ variable ])

              let plain = fingerprint "0 = z^3 - p" (Algebraic.create "z" 1.0)
              Expect.equal (fingerprint "0 = z^3 - p" (within "z" 2.0 0.0 9.0)) plain "tuning"
              Expect.notEqual (fingerprint "0 = z^5 - p" (Algebraic.create "z" 1.0)) plain "another equation"
          } ]
