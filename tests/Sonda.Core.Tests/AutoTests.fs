module internal Sonda.Core.Tests.AutoTests

open Expecto
open Sonda.Core

let private auto = run (using Method.Auto)

let private level =
    Model.compile (specOf "next(x) = x" [ state "x" 0.0 1.0 0.01 ] [ sensor "a" "x" 0.1; sensor "b" "x" 0.1 ])

let private shifted (first: int) (last: int) (by: float list) (rows: Row[]) =
    rows
    |> Array.mapi (fun k r ->
        if k < first || k > last then
            r
        else
            { r with
                Readings = Array.map2 (+) r.Readings (Array.ofList by) })

let private rowsWith status (estimates: Snapshot[]) =
    [ for k, estimate in Array.indexed estimates do
          if estimate.Status = status then
              k ]

let tests =
    testList
        "auto"
        [ let guesses =
              Any.each [ for most in [ 1.0; 1.0; 10.0; 10.0 ] -> Any.between 0.0 most ]

          forAll "it finds the hot CSTR from any guess" 12 (Any.pair guesses Any.noiseSeed) (fun (start, seed) ->
              let rows, truth = simulate (cstrAt hot) seed (every 0.1 40) (fun _ -> [ 2.3 ])
              let guess = cstrAt start
              near 0.1 (truth[39][2]) (auto guess rows).[39].Mean[2] "the reactor's temperature")

          test "it frees the batch reactor from the bound at which cekf sticks" {
              let rows, truth = simulate (batchReactor 3.0 1.0) 1L (every 0.1 100) (fun _ -> [])
              near 0.05 (truth[99][0]) (auto (batchReactor 0.1 4.5) rows).[99].Mean[0] "auto"
          }

          test "it finds an unbounded state ten thousand deviations from the guess" {
              let rows, truth =
                  simulate (Model.set [ "states.x.initial", 1e4 ] level) 1L (every 1.0 10) (fun _ -> [])

              near 0.2 (truth[9][0]) (auto level rows).[9].Mean[0] "value"
          }

          test "a wrong first reading that the guess allows is given up at the third row" {
              let rows, _ = simulate level 1L (every 1.0 30) (fun _ -> [])

              let wide, alone =
                  Model.set [ "states.x.std", 100.0 ] level, shifted 0 29 [ 0.0; nan ] rows

              let estimates = auto wide (shifted 0 0 [ 50.0; 0.0 ] alone)
              let without = run (using Method.Kf) wide (shifted 0 0 [ nan; 0.0 ] alone)
              Expect.equal (rowsWith Status.Recovered estimates) [ 2 ] "rows"
              agree 1e-6 without[3..] estimates[3..] "estimates"
          }

          test "a lone outlier is left out, exactly as if it were missing" {
              let rows, _ = simulate level 1L (every 1.0 80) (fun _ -> [])

              for at, size in [ 50, 3.0; 50, 1e200 ] do
                  let estimates = auto level (shifted at at [ 0.0; size ] rows)
                  Expect.equal (rowsWith Status.Outlier estimates) [ at ] "rows"
                  agree 1e-9 (run (using Method.Kf) level (shifted at at [ 0.0; nan ] rows)) estimates "estimates"
          }

          test "one before the model has proved itself is left out too, but its row is doubtful" {
              let rows, _ = simulate level 1L (every 1.0 80) (fun _ -> [])
              let estimates = auto level (shifted 5 5 [ 0.0; 3.0 ] rows)
              let without = run (using Method.Kf) level (shifted 5 5 [ 0.0; nan ] rows)
              Expect.equal (rowsWith Status.Doubtful estimates) [ 5 ] "rows"
              near 1e-12 without[5].Mean[0] estimates[5].Mean[0] "its own row"
              agree 1e-9 without[6..] estimates[6..] "later rows"
          }

          test "a lasting change is followed by its third row" {
              let rows, truth = simulate level 1L (every 1.0 80) (fun _ -> [])
              let estimates = auto level (shifted 50 79 [ 5.0; 5.0 ] rows)
              Expect.equal (rowsWith Status.Recovered estimates) [ 52 ] "rows"
              near 0.15 (truth[52][0] + 5.0) estimates[52].Mean[0] "value"
          }

          test "a change too small to be wild is followed too" {
              let still = Model.set [ "states.x.noise", 0.0 ] level
              let rows, _ = simulate still 1L (every 1.0 600) (fun _ -> [])

              near
                  0.05
                  0.25
                  (auto still (shifted 500 599 [ 0.25; 0.25 ] rows)).[540].Mean[0]
                  "value; the filter alone would be at 0.02"
          }

          test "a jump in one parameter leaves what was learnt of the other" {
              let spec =
                  { ModelSpec.empty with
                      Inputs = [ "u" ]
                      Parameters = [ Variable.create "p" 0.0 3.0; Variable.create "q" 0.0 3.0 ]
                      Sensors = [ sensor "y" "p + q*u" 0.1 ] }

              let random = SeededRandom 1L

              let rows =
                  Array.init 320 (fun k ->
                      let u = random.Normal() in
                      row (float k) [ u ] [ (if k < 300 then 1.0 else 4.0) + 2.0 * u + 0.1 * random.Normal() ])

              let last = Array.last (auto (Model.compile spec) rows)
              near 0.1 4.0 last.Mean[0] "p"
              Expect.isLessThan (sqrt last.Covariance[1, 1]) 0.008 "q keeps the deviation of 300 rows, 0.006"
          }

          test "it carries on past rows that cannot be integrated" {
              let equations =
                  "der(x) = sqrt(if((t > 10.2 and t < 10.8) or (t > 30.2 and t < 35.8), -1, 1)) - x^2"

              let model =
                  Model.compile (specOf equations [ state "x" 1.0 0.1 0.01 ] [ sensor "y" "x" 0.1 ])

              let estimates = auto model [| for t in every 1.0 60 -> row t [] [ 1.0 ] |]
              Expect.equal (rowsWith Status.Failed estimates) (11 :: [ 31..36 ]) "rows"
              near 1e-6 1.0 estimates[59].Mean[0] "value"
          }

          test "an input that takes the equations out of their domain is estimated instead" {
              let model =
                  Model.compile
                      { specOf "der(x) = sqrt(u) - x^2" [ state "x" 1.0 0.1 0.01 ] [ sensor "y" "x" 0.1 ] with
                          Inputs = [ "u" ] }

              let input k =
                  if k = 10 || (k >= 30 && k < 36) then -1.0 else 1.0

              let estimates = auto model [| for k in 0..59 -> row (float k) [ input k ] [ 1.0 ] |]
              Expect.isEmpty (rowsWith Status.Failed estimates) "rows"
              Expect.isNonEmpty (rowsWith Status.Outlier estimates) "outliers"
              near 1e-6 1.0 estimates[59].Mean[0] "value"
          }

          test "it gets out of a first guess at which the equations fail" {
              let model =
                  Model.compile (
                      specOf "der(x) = 1 - sqrt(x - 4)" [ state "x" 1.0 0.5 0.01 ] [ sensor "y" "log(x - 3)" 0.01 ]
                  )

              near
                  0.05
                  5.0
                  (Array.last (auto model [| for t in every 0.1 30 -> row t [] [ log 2.0 ] |])).Mean[0]
                  "value"
          }

          test "a model that is merely imperfect does not make it thrash" {
              let plant damping std =
                  Model.compile (
                      specOf
                          $"der(x) = v\nder(v) = -sin(x) - {damping}*v + sin(t/3)/2"
                          [ state "x" 0.0 0.3 0.003; state "v" 0.0 0.3 0.003 ]
                          [ sensor "y" "x" std ]
                  )

              let rows, _ = simulate (plant 0.5 0.03) 1L (every 0.2 3000) (fun _ -> [])

              let tally method =
                  let estimator = Estimators.create (plant 0.8 0.01) (using method)

                  let outcomes =
                      rows
                      |> Array.map (fun r -> pown (step estimator r).Innovations[0] 2, estimator.SolvedWindow)

                  Array.averageBy fst outcomes, outcomes |> Array.filter snd |> Array.length

              let error, solves = tally Method.Auto
              Expect.isLessThan solves 90 "window solves in 3000 rows"

              Expect.isLessThan
                  error
                  (1.02 * fst (tally Method.Cekf))
                  "the mean square error of the next reading, beside cekf's"
          } ]
