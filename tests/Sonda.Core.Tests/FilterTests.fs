module internal Sonda.Core.Tests.FilterTests

open System
open Expecto
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private expectSemidefinite (covariance: Matrix<float>) =
    Expect.equal covariance (covariance.Transpose()) "symmetric"
    Expect.isGreaterThanOrEqual (covariance.Diagonal().Minimum()) 0.0 "variances"
    let std i = sqrt covariance[i, i] + 1e-300
    let correlation = covariance.MapIndexed(fun i j value -> value / std i / std j)

    Expect.isGreaterThan
        (correlation.Evd(Symmetricity.Symmetric).D.Diagonal().Minimum())
        -1e-9
        "eigenvalues of the correlations"

let private randomWalk =
    specOf "der(x) = u" [ state "x" 0.0 1.0 0.5 ] [ sensor "y" "x" 1.0 ]
    |> fun spec -> { spec with Inputs = [ "u" ] }

let private means spec rows =
    run (using Method.Kf) (Model.compile spec) (Array.ofList rows)
    |> Array.map (fun e -> e.Mean[0])

let tests =
    testList
        "filters"
        [ let sizes = Gen.frequency [ 9, Gen.choose (1, 8); 1, Gen.choose (9, 30) ]

          forAll
              "every method but cekfs equals the textbook filter on linear models with gaps and singular noise"
              60
              (Any.pair (anyTrial Ranks.Any sizes (Gen.constant 25)) (Any.whole 0 8))
              (fun (trial, horizon) ->
                  let plant = trial.Plant
                  let model = Model.compile (specOfLinear plant)
                  let rows = rowsOf trial model
                  let expected = textbookFilter plant rows

                  for settings in
                      [ using Method.Kf
                        using Method.Ekf
                        using Method.Cekf
                        using Method.Ukf
                        using Method.Auto
                        window Method.Mhe horizon ] do
                      let actual = run settings model rows
                      agree 1e-6 expected actual $"{settings.Method}"

                      Array.iter2
                          (fun want got -> near (1e-6 * (1.0 + want.Nis)) want.Nis got.Nis "NIS")
                          expected
                          actual)

          let intervals = Any.array 20 20 (Any.between 0.01 2.0)

          forAll
              "a continuous linear model gives one answer, by exponential or by integrator"
              10
              intervals
              (fun steps ->
                  let model gain =
                      Model.compile
                          { specOf
                                $"der(a) = b\nder(b) = -{gain}*a - 0.4*b + 1"
                                [ state "a" 1.0 1.0 0.1; state "b" 0.0 1.0 0.2 ]
                                [ sensor "y" "a" 0.1 ] with
                              Inputs = [ "u" ] }

                  let rows, _ = simulate (model "3") 1L (Array.scan (+) 0.0 steps) (fun _ -> [ 3.0 ])

                  let exact = run (using Method.Kf) (model "3") rows

                  agree
                      1e-5
                      exact
                      (run
                          { using Method.Kf with
                              Tolerance = 1e-10 }
                          (model "u")
                          rows)
                      "exact transition"

                  agree
                      1e-5
                      exact
                      (run
                          { using Method.Ekf with
                              Tolerance = 1e-10
                              Transition = Transition.Exponential }
                          (model "u")
                          rows)
                      "exponential transition")

          test "the covariance stays symmetric and semidefinite over a million steps" {
              let drawn, square, q =
                  Gen.zip3 (drawPlant Ranks.Full 5) (Draw.matrix 5 5) (Draw.covariance 5 1)
                  |> Draw.once 7L

              let plant =
                  { drawn with
                      A = square.QR().Q
                      Q = 1e-12 * q }

              let estimator =
                  Estimators.create (Model.compile (specOfLinear plant)) (using Method.Kf)

              let readings = Array.zeroCreate plant.C.RowCount

              for k in 1..1_000_000 do
                  readings[0] <- if k % 3 = 0 then nan else 0.0

                  let stage =
                      step
                          estimator
                          { Time = float k
                            Inputs = [| 0.0 |]
                            Readings = readings }

                  if k % 5000 = 0 then
                      expectSemidefinite (dense stage.Belief.Posterior.Covariance)
          }

          // The deviations' powers of ten, for at most six states and seven sensors.
          let decades = Any.array 7 7 (Any.between -6.0 6.0)

          let wildTrials =
              Any.pair (anyTrial Ranks.Full (Gen.choose (1, 6)) (Gen.constant 30)) (Any.triple decades decades decades)

          forAll
              "the covariance stays symmetric and semidefinite with deviations from 1e-6 to 1e6"
              100
              wildTrials
              (fun (trial, (ofQ, ofR, ofFirst)) ->
                  let plant = trial.Plant

                  let wild size (decades: float[]) =
                      Matrix<float>.Build.DenseOfDiagonalArray(Array.init size (fun i -> 100.0 ** decades[i]))

                  let model =
                      Model.compile (
                          specOfLinear
                              { plant with
                                  Q = wild plant.A.RowCount ofQ
                                  R = wild plant.C.RowCount ofR
                                  Covariance = wild plant.A.RowCount ofFirst }
                      )

                  for method in [ Method.Kf; Method.Ukf ] do
                      run (using method) model (rowsOf trial model)
                      |> Array.iter (fun estimate -> expectSemidefinite estimate.Covariance))

          test "a sharp reading of a vague state leaves the reading's variance" {
              let model =
                  Model.compile (
                      specOf "next(x) = x" [ state "x" 0.0 1e6 0.0 ] [ sensor "a" "x" 1e-6; sensor "b" "x" 1e-6 ]
                  )

              let estimates =
                  run (using Method.Kf) model [| row 0.0 [] [ 1.0; 1.000002 ]; row 1.0 [] [ 1.000004; nan ] |]

              near 1e-12 1.000001 estimates[0].Mean[0] "the mean of two"
              near 1e-20 0.5e-12 estimates[0].Covariance[0, 0] "its variance"
              near 1e-12 1.000002 estimates[1].Mean[0] "the mean of three"
          }

          test "zero noise and zero deviations are legal for every method" {
              let spec =
                  specOf "der(x) = -k*x^2" [ state "x" 1.0 0.0 0.0 ] [ sensor "y" "x" 0.0; sensor "again" "x" 0.0 ]

              let model =
                  Model.compile
                      { spec with
                          Parameters = [ Variable.create "k" 1.0 0.0 ] }

              for method in allMethods do
                  let estimates =
                      run
                          (using method)
                          model
                          [| for t in every 0.5 9 -> row t [] [ 1.0 / (1.0 + t); 1.0 / (1.0 + t) ] |]

                  near 1e-5 0.2 (Array.last estimates).Mean[0] $"{method}"
          }

          let units =
              Any.triple (Any.between -6.0 6.0) (Any.between -6.0 6.0) (Any.between -3.0 3.0)

          forAll "a change of units does not change the answer" 4 units (fun (decadeOfA, decadeOfB, decadeOfTime) ->
              let a, b, c = 10.0 ** decadeOfA, 10.0 ** decadeOfB, 10.0 ** decadeOfTime
              let rows, _ = simulate (batchReactor 3.0 1.0) 3L (every 0.1 30) (fun _ -> [])

              // pA in units of 1/a, pB in 1/b, the reading in 1/(a b), and time in 1/c.
              let scaled =
                  { specOf
                        "r = 0.16*(pA/a)^2/c\nder(pA) = -2*r*a\nder(pB) = r*b"
                        [ { state "pA" (2.0 * a) (6.0 * a) (0.001 * a) with
                              Min = 0.0 }
                          { state "pB" (2.5 * b) (6.0 * b) (0.001 * b) with
                              Min = 0.0 } ]
                        [ sensor "pressure" "pA*b + pB*a" (0.1 * a * b) ] with
                      Constants = [ "a", a; "b", b; "c", c ]
                      NoisePeriod = 0.1 * c }

              let back = Matrix<float>.Build.DenseOfDiagonalArray [| 1.0 / a; 1.0 / b |]

              for method in allMethods do
                  run
                      (using method)
                      (Model.compile scaled)
                      [| for r in rows -> row (r.Time * c) [] [ r.Readings[0] * a * b ] |]
                  |> Array.map (fun e ->
                      { e with
                          Mean = back * e.Mean
                          Covariance = back * e.Covariance * back })
                  |> fun actual -> agree 1e-4 (run (using method) (batchReactor 2.0 2.5) rows) actual $"{method}")

          test "errors match the reported uncertainty on simulated data" {
              let plant x v =
                  Model.compile
                      { specOf
                            "der(x) = v\nder(v) = -sin(x) - 0.5*v"
                            [ state "x" x 0.1 0.02; state "v" v 0.1 0.05 ]
                            [ sensor "y" "sin(x)" 0.05 ] with
                          NoisePeriod = 0.2 }

              let random = SeededRandom 11L

              let records =
                  [| for seed in 1L .. 300L ->
                         simulate
                             (plant (0.6 + 0.1 * random.Normal()) (0.1 * random.Normal()))
                             seed
                             (every 0.3 20)
                             (fun _ -> []) |]

              let guess = plant 0.6 0.0

              for settings in [ using Method.Cekf; using Method.Ukf; using Method.Auto; window Method.Mhe 3 ] do
                  let runs =
                      records
                      |> Array.map (fun (rows, truth) -> run settings guess rows, Array.last truth)

                  let nees (estimates: Snapshot[], truth: float[]) =
                      let error = (Array.last estimates).Mean - Vector<float>.Build.Dense truth
                      error * (Array.last estimates).Covariance.Solve error

                  // Three standard errors of a mean of chi-squared variables.
                  near (3.0 * sqrt (4.0 / 300.0)) 2.0 (Array.averageBy nees runs) $"NEES of {settings.Method}"

                  near
                      (3.0 * sqrt (2.0 / 6000.0))
                      1.0
                      (runs |> Array.collect fst |> Array.averageBy _.Nis)
                      $"NIS of {settings.Method}"
          }

          test "the unscented filter gives the exact moments of a square" {
              // For x ~ N(3, 2^2), x^2 has the mean 13 and the variance 176.
              let model = Model.compile (specOf "next(x) = x^2" [ state "x" 3.0 2.0 0.0 ] [])
              let estimate = (run (using Method.Ukf) model [| row 0.0 [] []; row 1.0 [] [] |])[1]
              near 1e-12 13.0 estimate.Mean[0] "mean"
              near 1e-10 176.0 estimate.Covariance[0, 0] "variance"
          }

          test "inputs are held from the earlier row or the present one, and a missing one keeps its value" {
              let rows =
                  [ row 0.0 [ 1.0 ] [ nan ]
                    row 2.0 [ 10.0 ] [ nan ]
                    row 3.0 [ nan ] [ nan ]
                    row 3.5 [ 100.0 ] [ nan ] ]

              Expect.sequenceEqual (means randomWalk rows) [ 0.0; 2.0; 12.0; 17.0 ] "previous"

              Expect.sequenceEqual
                  (means { randomWalk with Hold = Hold.Current } rows)
                  [ 0.0; 20.0; 30.0; 80.0 ]
                  "current"
          }

          test "a row that is not valid adds noise and nothing else" {
              let model =
                  Model.compile
                      { randomWalk with
                          Valid = Some(Parse.expression "u < 50")
                          NoisePeriod = 0.5 }

              let rows =
                  [| row -1.0 [ nan ] [ 9.0 ]
                     row 0.0 [ 1.0 ] [ nan ]
                     row 2.0 [ 99.0 ] [ 9.0 ]
                     row 3.0 [ nan ] [ 9.0 ]
                     row 4.0 [ 2.0 ] [ nan ] |]

              for method in allMethods do
                  let estimates = run (window method 9) model rows

                  Expect.sequenceEqual
                      (estimates |> Array.map _.Status)
                      [ Status.Skipped
                        Status.Predicted
                        Status.Skipped
                        Status.Skipped
                        Status.Predicted ]
                      "statuses"

                  near 1e-12 2.0 estimates[4].Mean[0] "only the two valid rows move, by the input 1"
                  near 1e-12 (1.0 + 0.25 * 5.0 / 0.5) estimates[4].Covariance[0, 0] "variance"
          }

          let anySkip =
              Any.from (Draw.chance 0.6) (fun isSkipped ->
                  seq {
                      if isSkipped then
                          false
                  })

          let withSkips =
              Any.pair (anyTrial Ranks.Any (Gen.choose (1, 5)) (Gen.constant 30)) (Any.array 30 30 anySkip)

          forAll "skipped samples equal rows without readings" 20 withSkips (fun (trial, isSkipped) ->
              let spec = specOfLinear trial.Plant
              let rows = rowsOf trial (Model.compile spec)

              let kept =
                  [| 0 .. rows.Length - 1 |] |> Array.filter (fun k -> k = 0 || not isSkipped[k])

              let blank (k: int) (r: Row) =
                  if Array.contains k kept then
                      r
                  else
                      { r with
                          Inputs = [| nan |]
                          Readings = Array.map (fun _ -> nan) r.Readings }

              let whole = run (using Method.Kf) (Model.compile spec) (Array.mapi blank rows)

              for method in [ Method.Kf; Method.Ukf; Method.Mhe ] do
                  agree
                      1e-6
                      (Array.map (Array.get whole) kept)
                      (run
                          (using method)
                          (Model.compile { spec with Step = Some 1.0 })
                          (Array.map (Array.get rows) kept))
                      $"{method}")

          test "a breakdown names the equation and its values, and leaves the estimator at the row before" {
              let model =
                  Model.compile
                      { specOf "flow = sqrt(u)\nder(x) = flow - x^2" [ state "x" 1.0 1.0 0.1 ] [] with
                          Inputs = [ "u" ]
                          Hold = Hold.Current }

              let estimator = Estimators.create model (using Method.Ekf)
              step estimator (row 0.0 [ 1.0 ] []) |> ignore

              let broken =
                  Xunit.Assert.Throws<BreakdownException>(fun () -> step estimator (row 1.0 [ -4.0 ] []) |> ignore)

              Expect.stringContains broken.Message "'flow', needed by der(x), is not finite at u = -4" "message"

              near
                  1e-9
                  1.0
                  (step estimator (row 0.5 [ nan ] [])).Belief.Posterior.Mean[0]
                  "it goes on from time 0, with u = 1"
          }

          test "an immutable filter can be stepped twice from one value" {
              let start =
                  Filter.step (Filter.start (using Method.Auto) (Model.compile randomWalk)) (row 0.0 [ 0.0 ] [ 2.0 ])

              let after reading =
                  (Filter.step start (row 2.0 [ 0.0 ] [ reading ])).["x"].Value

              near 1e-12 2.0 (after 3.0) "prior 1 with variance 1"
              near 1e-12 0.5 (after 0.0) "from the same prior"
              near 1e-12 1.0 start.["x"].Value "the first is as it was"
              near 1e-12 2.0 (Seq.last (Filter.run start [ row 2.0 [ 0.0 ] [ 3.0 ] ])).["x"].Value "run"
          } ]
