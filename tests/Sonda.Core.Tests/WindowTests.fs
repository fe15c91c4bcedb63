module internal Sonda.Core.Tests.WindowTests

open Expecto
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

[<Literal>]
let private MostStates = 4

let private smallTrials ranks rows =
    anyTrial ranks (Gen.choose (1, MostStates)) rows

/// How far each state's bounds lie below and above its first guess: so near that many are touched.
let private anyMargins =
    Any.array MostStates MostStates (Any.pair (Any.between 0.0 1.0) (Any.between 0.01 1.0))

let private cramped (margins: (float * float)[]) (spec: ModelSpec) =
    { spec with
        States =
            [ for v, (below, above) in Seq.zip spec.States margins ->
                  { v with
                      Min = v.Initial - below
                      Max = v.Initial + above } ] }

let tests =
    testList
        "windows and smoothing"
        [ let withHorizon =
              Any.pair (smallTrials Ranks.Full (Gen.constant 12)) (Any.whole 0 14)

          forAll "the smoother equals batch least squares, after every method" 25 withHorizon (fun (trial, horizon) ->
              let plant = trial.Plant
              let model, n = Model.compile (specOfLinear plant), plant.A.RowCount
              let rows = rowsOf trial model
              let hessian, pull = batchProblem plant rows
              let covariance = hessian.Inverse()

              let expected =
                  Array.init rows.Length (fun k ->
                      { Mean = (covariance * pull).SubVector(n * k, n)
                        Covariance = covariance.SubMatrix(n * k, n, n * k, n)
                        Status = Status.Ok
                        Nis = 0.0 })

              for settings in
                  [ using Method.Kf
                    using Method.Cekf
                    using Method.Ukf
                    using Method.Auto
                    window Method.Mhe horizon ] do
                  agree 1e-7 expected (smooth settings model rows) $"{settings.Method}")

          test "a constant's smoothed estimate is its final one throughout" {
              let spec =
                  { specOf "next(x) = 0.5*x + p" [ state "x" 0.0 1.0 0.3 ] [ sensor "y" "x" 0.2 ] with
                      Parameters = [ Variable.create "p" 1.0 2.0; Variable.create "known" 4.0 0.0 ] }

              let rows, _ = simulate (Model.compile spec) 1L (every 1.0 20) (fun _ -> [])
              let smoothed = smooth (using Method.Kf) (Model.compile spec) rows

              for estimate in smoothed do
                  near 1e-9 smoothed[19].Mean[1] estimate.Mean[1] "value"
                  near 1e-9 smoothed[19].Covariance[1, 1] estimate.Covariance[1, 1] "variance"
                  Expect.equal estimate.Mean[2] 4.0 "a certain value stays"
          }

          let bounded = Any.pair (smallTrials Ranks.Full (Gen.choose (1, 12))) anyMargins

          forAll "the window's structured QP equals the dense one" 60 bounded (fun (trial, margins) ->
              let plant = trial.Plant
              let rows = rowsOf trial (Model.compile (specOfLinear plant))

              let model, n =
                  Model.compile (cramped margins (specOfLinear plant)), plant.A.RowCount

              let hessian, pull = batchProblem plant rows
              let covariance = hessian.Inverse()

              let z, repeated =
                  (covariance * pull).ToArray(), Array.replicate rows.Length >> Array.concat

              Expect.isTrue
                  (BoxProjection(z.Length)
                      .Project(z, ours covariance, repeated model.Ranges.Lower, repeated model.Ranges.Upper))
                  "feasible"

              let last = Array.last (run (window Method.Mhe 12) model rows)
              Expect.notEqual last.Status Status.Infeasible "status"

              for i in 0 .. n - 1 do
                  near (1e-4 * sqrt last.Covariance[i, i]) z[z.Length - n + i] last.Mean[i] "the last state")

          test "a bound on the process residual holds on every row of a window" {
              let x =
                  { state "x" 0.0 1.0 1.0 with
                      ResidualMin = -0.1
                      ResidualMax = 0.1 }

              let estimates =
                  run
                      (window Method.Mhe 10)
                      (Model.compile (specOf "next(x) = x" [ x ] [ sensor "y" "x" 0.1 ]))
                      [| for t in every 1.0 6 -> row t [] [ 5.0 ] |]

              estimates
              |> Array.iteri (fun k estimate ->
                  near 1e-5 (0.1 * float (k + 1)) estimate.Mean[0] "it climbs at its limit")
          }

          let singular = Any.pair (smallTrials Ranks.Any (Gen.constant 25)) anyMargins

          forAll "constrained estimates never leave their bounds, smoothed or not" 25 singular (fun (trial, margins) ->
              let spec = specOfLinear trial.Plant
              let rows = rowsOf trial (Model.compile spec)

              let bent =
                  spec.Equations
                  |> List.map (fun e ->
                      { e with
                          Right = e.Right + 0.3 * sin (Expr.named e.Name) })

              let model = Model.compile (cramped margins { spec with Equations = bent })

              for method in [ Method.Cekf; Method.Cekfs; Method.Mhe; Method.Auto ] do
                  for estimate in Array.append (run (window method 3) model rows) (smooth (window method 3) model rows) do
                      estimate.Mean
                      |> Seq.iteri (fun i x ->
                          Expect.isTrue (model.Ranges.Lower[i] <= x && x <= model.Ranges.Upper[i]) $"{method}: {x}"))

          test "mhe finds the least-squares fit of a curve when nothing has noise" {
              let spec =
                  { specOf "der(x) = -k*x" [ state "x" 1.0 1e3 0.0 ] [ sensor "y" "x" 0.01 ] with
                      Parameters =
                          [ { Variable.create "k" 3.0 1e3 with
                                Min = 0.0 } ] }

              let last =
                  Array.last (
                      run
                          (window Method.Mhe 20)
                          (Model.compile spec)
                          [| for t in every 0.5 10 -> row t [] [ 5.0 * exp (-0.4 * t) ] |]
                  )

              Expect.equal last.Status Status.Ok "status"
              near 1e-5 0.4 last.Mean[1] "the rate"
          }

          test "a solve that is cut short says so, and is feasible" {
              let rows, _ = simulate (cstrAt hot) 1L (every 0.1 8) (fun _ -> [ 2.3 ])

              let estimates =
                  run
                      { window Method.Mhe 5 with
                          Iterations = Some 1 }
                      (cstrAt [ 0.9; 0.9; 2.0; 9.0 ])
                      rows

              Expect.contains (estimates |> Array.map _.Status) Status.Unconverged "status"
              Expect.all (estimates |> Seq.collect _.Mean) (fun x -> x >= 0.0 && x <= 10.0) "bounds"
          }

          test "cekfs counts the first readings twice" {
              let model =
                  Model.compile (specOf "next(x) = x" [ state "x" 0.0 1.0 0.0 ] [ sensor "y" "x" 1.0 ])

              let estimates =
                  run (window Method.Cekfs 2) model [| for t in every 1.0 4 -> row t [] [ 6.0 ] |]

              // After n readings of 6 the mean is 6 n / (n + 1): n is 1, 2, then 3 twice over, then one more.
              Array.iter2
                  (fun n (estimate: Snapshot) -> near 1e-12 (6.0 * n / (n + 1.0)) estimate.Mean[0] "mean")
                  [| 1.0; 2.0; 6.0; 7.0 |]
                  estimates
          }

          test "smoothing carries a recovery back to the first row" {
              let rows, truth = simulate (cstrAt hot) 2L (every 0.1 40) (fun _ -> [ 2.3 ])

              near
                  0.3
                  (truth[0][2])
                  (smooth (using Method.Auto) (cstrAt [ 0.6; 0.9; 1.0; 2.0 ]) rows).[0].Mean[2]
                  "the reactor's temperature"
          } ]
