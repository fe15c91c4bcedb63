module internal Sonda.Core.Tests.MonitoringTests

open System
open Expecto
open Sonda.Core

let private level noise =
    Model.compile (specOf "next(x) = x" [ state "x" 10.0 5.0 noise ] [ sensor "y" "x" 0.1 ])

let private alarm condition limit =
    { Name = "a"
      Watch = "x"
      Condition = condition
      Limit = limit
      Within = 24 }

/// The monitor after noisy readings of a signal, and its events with their rows.
let private watch (model: Model) method alarms seed count (signal: int -> float list) =
    let monitor, random =
        Monitor(Estimators.create model (using method), Array.ofList alarms), SeededRandom seed

    let events = ResizeArray()

    for k in 0 .. count - 1 do
        monitor.Step(
            float k,
            ReadOnlySpan.Empty,
            ReadOnlySpan [| for value in signal k -> value + 0.1 * random.Normal() |]
        )

        events.AddRange(monitor.Events |> Seq.map (fun event -> event.Kind, k))

    monitor, List.ofSeq events

let private rowsOf kind events =
    events |> List.filter (fst >> (=) kind) |> List.map snd

let private fired condition limit count (signal: float -> float) =
    let _, events =
        watch (level 0.03) Method.Auto [ alarm condition limit ] 1L count (fun k -> [ signal (float k) ])

    rowsOf EventKind.Alarm events, rowsOf EventKind.Cleared events

let private expectRows (expected: (int * int) list) (actual: int list) what =
    Expect.equal actual.Length expected.Length $"{what}: %A{actual}"
    List.iter2 (fun (low, high) row -> between (float low) (float high) (float row) what) expected actual

let private forecast noise seed count limit (signal: int -> float) =
    let monitor, _ =
        watch (level noise) Method.Auto [ alarm Condition.Above limit ] seed count (fun k -> [ signal k ])

    Option.ofNullable (monitor.Alarms[0].Forecast(float (count - 1), monitor.Estimator.History.Latest, monitor.Report))

let tests =
    testList
        "monitoring"
        [ test "a level fires once while the estimate hovers at it, and again after a clear return" {
              let signal k =
                  if k < 100.0 then 10.0 + 0.01 * k
                  elif k < 400.0 then 11.0
                  elif k < 500.0 then 10.0
                  else 12.0

              for condition, limit, shape in [ Condition.Above, 11.0, signal; Condition.Below, 9.0, signal >> (-) 20.0 ] do
                  let alarms, cleared = fired condition limit 600 shape
                  expectRows [ 95, 140; 500, 510 ] alarms "alarms"
                  expectRows [ 400, 412 ] cleared "cleared"
          }

          test "a level fires although its deviation never stops falling" {
              let decay =
                  Model.compile (specOf "der(x) = -0.05*x" [ state "x" 1.0 0.5 0.0 ] [ sensor "y" "x" 0.1 ])

              for method in [ Method.Auto; Method.Kf ] do
                  let _, events =
                      watch decay method [ alarm Condition.Below 0.2 ] 1L 80 (fun k -> [ exp (-0.05 * float k) ])

                  // exp(-0.05 t) is 0.2 at t = 32.2, and by then the deviation is 3% of that.
                  expectRows [ 32, 37 ] (rowsOf EventKind.Alarm events) $"{method}"
          }

          test "a first guess beyond the limit does not fire, nor does the fall from it" {
              Expect.isEmpty (fst (fired Condition.Above 8.0 200 (fun _ -> 5.0))) "level"
              Expect.isEmpty (fst (fired Condition.Drop 0.05 200 (fun _ -> 5.0))) "drop"
          }

          test "a drop fires once for each abrupt fall, and not for a slow one, a small one, a spike or a rise" {
              let drops signal =
                  fst (fired Condition.Drop 0.05 1000 signal)

              expectRows
                  [ 300, 310; 700, 710 ]
                  (drops (fun k ->
                      if k < 300.0 then 10.0
                      elif k < 700.0 then 9.0
                      else 8.0))
                  "two falls"

              Expect.isEmpty (drops (fun k -> 10.0 - 0.004 * k)) "slow"
              Expect.isEmpty (drops (fun k -> if k < 300.0 then 10.0 else 9.75)) "small"

              Expect.isEmpty
                  (drops (fun k ->
                      if k = 300.0 then 2.0
                      elif k < 600.0 then 10.0
                      else 12.0))
                  "a spike and a rise"

              expectRows
                  [ 600, 610 ]
                  (fst (fired Condition.Rise 0.1 1000 (fun k -> if k < 600.0 then 10.0 else 12.0)))
                  "rise"
          }

          test "a forecast follows the latest trend, and its interval holds" {
              // Flat, then rising by 0.002 a row from row 1000: 13 is reached at row 2500.
              let made =
                  [ for seed in 1L .. 20L ->
                        (forecast 0.01 seed 1800 13.0 (fun k -> 10.0 + 0.002 * float (max 0 (k - 1000)))).Value ]

              near 25.0 2500.0 (made |> List.averageBy _.Time) "time"

              Expect.isGreaterThanOrEqual
                  (made |> List.filter (fun f -> f.Earliest <= 2500.0 && 2500.0 <= f.Latest)).Length
                  18
                  "intervals that hold"

              Expect.isLessThan (made |> List.averageBy (fun f -> f.Latest - f.Earliest)) 400.0 "their width"
          }

          test "a forecast's interval allows for a trend that wanders" {
              let holds seed =
                  let random = SeededRandom -seed

                  let truth =
                      Array.scan (fun x _ -> x + 0.01 + 0.03 * random.Normal()) 10.0 [| 1..3000 |]

                  let reached = float (truth |> Array.findIndex (fun x -> x > 26.0))

                  forecast 0.03 seed 1000 26.0 (Array.get truth)
                  |> Option.map (fun f -> f.Earliest <= reached && reached <= f.Latest)

              let made = List.choose holds [ 1L .. 60L ]
              Expect.isGreaterThan made.Length 50 "forecasts"

              // Three binomial standard errors below 95%.
              Expect.isGreaterThan (float (List.filter id made).Length / float made.Length) 0.86 "share that holds"
          }

          test "a trend starts afresh after a cleaning" {
              let signal k =
                  if k < 1000 then
                      10.0 + 0.0025 * float k
                  else
                      10.0 + 0.01 * float (k - 1000)

              near 15.0 1300.0 (forecast 0.02 1L 1150 13.0 signal).Value.Time "time"
              Expect.isNone (forecast 0.02 1L 1010 13.0 signal) "just after it"
          }

          property "without a clear trend towards the limit there is no forecast" 20 (fun random ->
              let walk = Array.scan (fun x _ -> x + 0.03 * random.Normal()) 10.0 [| 1..1000 |]
              Expect.isNone (forecast 0.03 1L 1000 20.0 (Array.get walk)) "a random walk"

              Expect.isNone
                  (forecast 0.03 (int64 (random.Whole(1, 999))) 1000 20.0 (fun k -> -0.002 * float (k - 5000)))
                  "moving away")

          test "an outage, an outlier and a bias are each reported once, and a slow sensor is no outage" {
              let model =
                  Model.compile (
                      specOf
                          "next(x) = 0.5*x"
                          [ state "x" 0.0 1.0 0.01 ]
                          [ sensor "fast" "x" 0.1; sensor "lab" "x" 0.1 ]
                  )

              let fast k =
                  if k >= 100 && k < 160 then nan
                  elif k = 300 then 5.0
                  elif k >= 500 then 0.15
                  else 0.0

              let _, events =
                  watch model Method.Cekf [] 1L 1000 (fun k -> [ fast k; (if k % 40 = 0 then 0.0 else nan) ])

              expectRows [ 100, 106 ] (rowsOf EventKind.Outage events) "outage"
              expectRows [ 300, 300 ] (rowsOf EventKind.Outlier events) "outlier"
              expectRows [ 500, 560 ] (rowsOf EventKind.Bias events) "bias"
          }

          test "a poor first guess is a recovery, and no fault of the sensor" {
              Expect.equal
                  (snd (watch (level 0.03) Method.Auto [] 1L 100 (fun _ -> [ 500.0 ])))
                  [ EventKind.Recovery, 0 ]
                  "events"
          }

          test "healthy data raises no event" {
              let rows, _ = simulate (level 0.03) 5L (every 1.0 50_000) (fun _ -> [])
              let monitor = Monitor(Estimators.create (level 0.03) (using Method.Auto), [||])

              for r in rows do
                  monitor.Step(r.Time, ReadOnlySpan r.Inputs, ReadOnlySpan r.Readings)
                  Expect.isEmpty monitor.Events $"at {r.Time}"
          }

          test "adapting noise levels find the true ones from both sides" {
              let rows, _ = simulate (level 0.05) 1L (every 1.0 12_000) (fun _ -> [])

              for noise, std in [ 0.005, 1.0; 0.5, 0.02; 0.01, 0.02 ] do
                  let estimator =
                      Estimators.create
                          (Model.set [ "sensors.y.std", std ] (level noise))
                          { using Method.Kf with Adapt = true }

                  let levels =
                      rows
                      |> Array.map (fun r ->
                          step estimator r |> ignore
                          sqrt estimator.Noise.Process[0, 0], sqrt estimator.Noise.Sensors[0, 0])

                  near 0.01 0.05 (Array.averageBy fst levels[6000..]) "process"
                  near 0.01 0.1 (Array.averageBy snd levels[6000..]) "sensor"
          }

          test "the verdict tells a right tuning from a wrong one" {
              let rows, _ = simulate (level 0.05) 1L (every 1.0 2000) (fun _ -> [])

              for noise, std, expected in
                  [ 0.05, 0.1, Trust.Consistent
                    0.01, 0.02, Trust.Overconfident
                    0.5, 1.0, Trust.Cautious
                    0.01, 0.17, Trust.Patterned ] do
                  let model = Model.set [ "sensors.y.std", std ] (level noise)

                  let estimator, consistency =
                      Estimators.create model (using Method.Kf), Consistency model

                  rows |> Array.iter (step estimator >> consistency.Add)
                  Expect.equal consistency.Verdict expected $"noise {noise}, std {std}"
          } ]
