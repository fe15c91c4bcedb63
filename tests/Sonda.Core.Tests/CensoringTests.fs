module internal Sonda.Core.Tests.CensoringTests

open System
open Expecto
open Sonda.Core

let private everyMethod =
    [ using Method.Kf
      using Method.Cekf
      using Method.Ukf
      using Method.Auto
      window Method.Mhe 3 ]

/// The integral of f(z) times the standard normal density over z > low, by the midpoint rule.
let private integrate (low: float) (f: float -> float) =
    let width = 1e-4

    Seq.init 200_000 (fun k -> low + width * (float k + 0.5))
    |> Seq.sumBy (fun z -> width * f z * exp (-0.5 * z * z) / sqrt (2.0 * Math.PI))

let private impurity =
    specOf "next(c) = 0.97*c + 0.03" [ state "c" 1.0 1.2 0.3 ] [ sensor "assay" "c" 0.2 ]

let private belowLimit (limit: float) (rows: Row[]) =
    spoil 0 0 rows.Length (fun _ reading -> if reading < limit then Censored.below limit else reading) rows

let private simulated (model: Model) (seed: int64) (count: int) =
    simulate model seed (every 1.0 count) (fun _ -> [])

let tests =
    testList
        "censoring"
        [ forAll
              "a censored reading keeps its side, and a limit of 11 digits exactly"
              200
              (Any.triple (Any.whole -999_999 999_999) (Any.whole 0 99_999) (Any.whole -12 12))
              (fun (whole, fraction, power) ->
                  let limit = float $"{whole}.{fraction}e{power}"
                  let low, high = Censored.below limit, Censored.above limit
                  Expect.equal (Censored.limitOf low, Censored.limitOf high) (limit, limit) "limits"
                  Expect.equal (List.map Censored.side [ low; high; limit; nan; 0.0 / 0.0 ]) [ -1; 1; 0; 0; 0 ] "sides")

          test "the tail's chance and moments are those of quadrature, however far out" {
              for margin in [ 3.0; 0.0; -2.0; -9.9; -10.1; -25.0 ] do
                  let tail, chance = NormalTail.within margin, integrate -margin (fun _ -> 1.0)
                  let mean = integrate -margin id / chance
                  near 1e-6 (-log chance) tail.Cost $"cost at {margin}"
                  near 1e-6 mean tail.Mean $"mean at {margin}"
                  let variance = integrate -margin (fun z -> pown (z - mean) 2) / chance
                  near 1e-6 variance (1.0 - tail.Information) $"variance at {margin}"
          }

          test "every method gives the exact mean and variance after a censored reading beside an ordinary one" {
              let model =
                  Model.compile (
                      specOf "next(x) = x" [ state "x" 0.0 2.0 0.0 ] [ sensor "a" "x" 1.0; sensor "b" "x" 2.0 ]
                  )

              // After b = 2, x is N(1, 2), and a is N(1, 3). Then x = 1 + (2/3)(a - 1) + an error of variance 2/3.
              for side in [ -1; 1 ] do
                  let low = float side * (2.0 - 1.0) / sqrt 3.0
                  let chance = integrate low (fun _ -> 1.0)
                  let mean = integrate low id / chance
                  let variance = integrate low (fun z -> pown (z - mean) 2) / chance
                  let rows = [| row 0.0 [] [ Censored.beyond side 2.0; 2.0 ] |]

                  for settings in everyMethod do
                      let estimate = (run settings model rows)[0]
                      near 1e-6 (1.0 + float side * mean * 2.0 / sqrt 3.0) estimate.Mean[0] $"{settings.Method}: mean"

                      near
                          1e-6
                          (2.0 / 3.0 + variance * 4.0 / 3.0)
                          estimate.Covariance[0, 0]
                          $"{settings.Method}: variance"

                      near 1e-6 (0.5 + variance + mean * mean) estimate.Nis $"{settings.Method}: NIS"

                  let filter = Ekf(model, using Method.Kf)
                  step filter rows[0] |> ignore

                  let likelihood =
                      Array.map2
                          (fun e v -> exp (-0.5 * e * e / v) / sqrt (2.0 * Math.PI * v))
                          filter.Correction.News
                          filter.Correction.Pivots

                  near 1e-7 (chance * exp -0.25 / sqrt (16.0 * Math.PI)) (likelihood[0] * likelihood[1]) "likelihood"
          }

          test "on a simulated record that is half censored, the methods agree and their bands hold the truth" {
              let model = Model.compile impurity
              let rows, truth = simulated model 11L 4000
              let censored = belowLimit 1.0 rows
              let expected = run (using Method.Kf) model censored

              for settings in [ using Method.Ukf; window Method.Mhe 3 ] do
                  agree 1e-6 expected (run settings model censored) $"{settings.Method}"

              for estimates in
                  [ expected
                    run (using Method.Auto) model censored
                    smooth (using Method.Auto) model censored ] do
                  let covered =
                      Array.zip estimates truth
                      |> Array.averageBy (fun (e, x) ->
                          if abs (e.Mean[0] - x[0]) < 1.96 * sqrt e.Covariance[0, 0] then
                              1.0
                          else
                              0.0)

                  between 0.9 0.99 covered "share within the 95% band"
                  between 0.9 1.1 (estimates |> Array.averageBy _.Nis) "NIS"
          }

          test "a run of them about a constant does not narrow the band without end" {
              // With an exact sensor every repeat says the same, so the answer stays the half-normal's.
              let model =
                  Model.compile (specOf "next(c) = c" [ state "c" 1.0 1.0 0.0 ] [ sensor "assay" "c" 0.0 ])

              let rows = [| for t in every 1.0 1000 -> row t [] [ Censored.below 1.0 ] |]

              for settings in everyMethod do
                  let last = Array.last (run settings model rows)
                  let std = sqrt (1.0 - 2.0 / Math.PI)
                  near (0.3 * std) (1.0 - sqrt (2.0 / Math.PI)) last.Mean[0] $"{settings.Method}: mean"
                  between (0.85 * std) (1.15 * std) (sqrt last.Covariance[0, 0]) $"{settings.Method}: deviation"
          }

          test "long runs of them raise no event, and leave the innovations consistent" {
              let model = Model.compile impurity

              for limit in [ 1.0; 2.5 ] do
                  let rows = belowLimit limit (fst (simulated model 12L 3000))
                  let _, events = monitored (using Method.Auto) model [] rows
                  Expect.isEmpty [ for k, _, words in events -> k, words ] "events"

                  let estimator, consistency =
                      Estimators.create model (using Method.Kf), Consistency model

                  rows |> Array.iter (step estimator >> consistency.Add)
                  Expect.equal consistency.Verdict Trust.Consistent "verdict"
          }

          test "a sensor that pegs while another shows the plant in range is named, and later restored" {
              let model =
                  Model.compile
                      { impurity with
                          Sensors = [ sensor "a" "c" 0.2; sensor "b" "c" 0.2 ] }

              let rows, truth = simulated model 13L 200
              let pegged = spoil 0 80 129 (fun _ _ -> Censored.above 20.0) rows
              let estimates, events = monitored (using Method.Auto) model [] pegged

              for kind in [ EventKind.Fault; EventKind.Restored ] do
                  Expect.equal [ for _, event, _ in eventsOf kind events -> event.Subject ] [ 0 ] $"{kind}"

              for k in 80..129 do
                  near 1.0 (truth[k][0]) estimates[k].Mean[0] $"row {k}"
          }

          test "a guess that lies far beyond the limit is given up" {
              for equation in [ "next(c) = c"; "next(c) = c - 1e-5*c^2" ] do
                  let model =
                      Model.compile (specOf equation [ state "c" 30.0 1.0 0.05 ] [ sensor "assay" "c" 0.2 ])

                  let last =
                      Array.last (
                          run (using Method.Auto) model [| for t in every 1.0 30 -> row t [] [ Censored.below 1.0 ] |]
                      )

                  Expect.isLessThan last.Mean[0] 1.0 equation
          }

          test "they resume exactly at any row, and a step with them allocates nothing" {
              let model =
                  Model.compile
                      { impurity with
                          Sensors = [ sensor "assay" "c + 0.01*c^3" 0.2 ] }

              let rows = belowLimit 1.0 (fst (simulated model 14L 60))

              for settings in List.tail everyMethod do
                  let resumed = rows |> Array.fold Filter.step (Filter.start settings model)
                  Expect.equal resumed["c"].Value ((Array.last (run settings model rows)).Mean[0]) $"{settings.Method}"

                  let allocated () =
                      let estimator = Estimators.create model settings
                      let before = GC.GetAllocatedBytesForCurrentThread()

                      for row in rows do
                          step estimator row |> ignore

                      GC.GetAllocatedBytesForCurrentThread() - before

                  // The first pass loads types.
                  allocated () |> ignore
                  Expect.equal (allocated ()) 0L $"{settings.Method}: bytes"
          } ]
