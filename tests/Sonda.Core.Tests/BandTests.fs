/// Bands on nonlinear parameters, and the verdict on them.
module internal Sonda.Core.Tests.BandTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private vector (values: float seq) =
    Vector<float>.Build.DenseOfEnumerable values

/// A to B to C, of which only B is measured.
let private series =
    Model.compile
        { specOf
              "der(a) = -k1*a\nder(b) = k1*a - k2*b"
              [ state "a" 1.0 0.2 0.0; state "b" 0.0 0.0 0.0 ]
              [ sensor "B" "b" 0.002 ] with
            Parameters =
                [ { state "k1" 0.06 0.015 0.0 with
                      Min = 0.0 }
                  { state "k2" 0.015 0.004 0.0 with
                      Min = 0.0 } ] }

let private draw (seed: int64) =
    let random = SeededRandom(-seed)

    let truth =
        [ "states.a.initial", 1.0 + 0.2 * random.Normal()
          "parameters.k1.initial", abs (0.06 + 0.015 * random.Normal())
          "parameters.k2.initial", abs (0.015 + 0.004 * random.Normal()) ]

    simulate (Model.set truth series) seed (every 0.5 100) (fun _ -> [])

/// The most probable (a, k1, k2) and its covariance, by Gauss-Newton on the closed form of B.
let private mostProbable (rows: Row[]) (start: float[]) =
    let prior, stds = vector [ 1.0; 0.06; 0.015 ], vector [ 0.2; 0.015; 0.004 ]

    let residuals (p: Vector<float>) =
        let b t =
            p[0] * p[1] / (p[2] - p[1]) * (exp (-p[1] * t) - exp (-p[2] * t))

        vector (
            [ for row in rows -> (b row.Time - row.Readings[0]) / 0.002 ]
            @ List.ofSeq ((p - prior).PointwiseDivide stds)
        )

    let jacobian (p: Vector<float>) =
        Matrix<float>.Build.DenseOfColumnVectors
            [ for i in 0..2 ->
                  let step =
                      Vector<float>.Build.Dense(3, (fun k -> if k = i then 1e-5 * stds[i] else 0.0))

                  (residuals (p + step) - residuals (p - step)) / (2.0 * step[i]) ]

    let best =
        Seq.fold (fun (p: Vector<float>) _ -> p - (jacobian p).QR().Solve(residuals p)) (vector start) [ 1..30 ]

    best, ((jacobian best).TransposeThisAndMultiply(jacobian best)).Inverse()

let private judged method model (rows: Row[]) =
    let monitor = Monitor(Estimators.create model (using method), [||])
    let innovations, reservations = Consistency model, Reservations monitor

    for row in rows do
        monitor.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
        innovations.Add monitor.Estimator.History.Latest
        reservations.Add()

    innovations.Verdict, reservations.Judge innovations.Verdict, String.Join("; ", reservations.Reasons())

let private missOf (estimate: Snapshot) (truth: float[]) i =
    abs (estimate.Mean[i] - truth[i]) / sqrt estimate.Covariance[i, i]

let tests =
    testList
        "bands"
        [ test "the smoothed first row is the most probable start, with its covariance" {
              for seed in 1L .. 5L do
                  let rows, truth = draw seed
                  let first = (smooth (using Method.Auto) series rows).[0]
                  let best, covariance = mostProbable rows [| truth[0][0]; truth[0][2]; truth[0][3] |]

                  for i, variable in List.indexed [ 0; 2; 3 ] do
                      let std = sqrt covariance[i, i]
                      near (0.05 * std) best[i] first.Mean[variable] $"seed {seed}: mean {variable}"

                      near
                          (0.05 * std)
                          std
                          (sqrt first.Covariance[variable, variable])
                          $"seed {seed}: deviation {variable}"
          }

          test "the final 95% band holds a truth that is drawn from the priors, where that of cekf does not" {
              let draws = [| for seed in 1L .. 100L -> draw seed |]

              let held method =
                  draws
                  |> Array.collect (fun (rows, truth) ->
                      let last = Array.last (run (using method) series rows)
                      [| for i in 2..3 -> if missOf last (Array.last truth) i < 1.96 then 1.0 else 0.0 |])
                  |> Array.average

              // Three standard errors of 100 draws are 6.5 points.
              between 0.885 1.0 (held Method.Auto) "auto"
              Expect.isLessThan (held Method.Cekf) 0.885 "cekf"
          }

          test "a filter that has frozen a poor linearisation is not trusted, although its innovations pass" {
              let mutable caught = 0

              for seed in 1L .. 40L do
                  let rows, truth = draw seed
                  let last = Array.last (run (using Method.Cekf) series rows)
                  let innovations, verdict, _ = judged Method.Cekf series rows

                  if missOf last (Array.last truth) 2 > 5.0 then
                      Expect.notEqual verdict Trust.Consistent $"seed {seed}"
                      caught <- caught + (if innovations = Trust.Consistent then 1 else 0)

              Expect.isGreaterThan caught 0 "runs that only the second opinion caught"
          }

          test "a sound run is trusted, but not a constant that has moved, nor a change that may be a failure" {
              let constant =
                  Model.compile
                      { ModelSpec.empty with
                          Parameters = [ state "p" 0.0 1.0 0.0 ]
                          Sensors = [ sensor "y" "p" 0.1; sensor "z" "p" 0.1 ] }

              let level =
                  Model.compile (specOf "next(x) = x" [ state "x" 0.0 1.0 0.02 ] [ sensor "y" "x" 0.1 ])

              let stepped sensor =
                  spoil sensor 200 399 (fun _ y -> y + 2.0)

              for model, change, reason in
                  [ constant, stepped 0 >> stepped 1, "p has moved"
                    level, stepped 0, "no sure explanation" ] do
                  let rows, _ = simulate model 1L (every 1.0 400) (fun _ -> [])
                  Expect.equal (judged Method.Auto model rows) (Trust.Consistent, Trust.Consistent, "") "a sound run"
                  let innovations, verdict, reasons = judged Method.Auto model (change rows)
                  Expect.equal (innovations, verdict) (Trust.Consistent, Trust.Doubtful) reason
                  Expect.stringContains reasons reason "the reason"
          } ]
