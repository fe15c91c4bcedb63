/// Failed instruments. The oracle is the Kalman filter with the bad readings left blank.
module internal Sonda.Core.Tests.FaultTests

open System
open Expecto
open FsCheck.FSharp
open Sonda.Core

/// Two lags in series, with a load that may change. The sensors see both states and their sum.
let private lags =
    Model.compile
        { specOf
              "next(a) = 0.8*a + 0.2*u + load\nnext(b) = 0.9*b + 0.1*a"
              [ state "a" 5.0 1.0 0.01; state "b" 5.0 1.0 0.01 ]
              [ sensor "A" "a" 0.05; sensor "B" "b" 0.05; sensor "sum" "a + b" 0.05 ] with
            Inputs = [ "u" ]
            Parameters = [ state "load" 0.0 0.1 1e-4 ] }

let private feed k = [ 5.0 + sin (float (k / 15)) ]
let private record seed = simulate lags seed (every 1.0 320) feed

let private auto model rows =
    monitored (using Method.Auto) model [] rows

let private kf = run (using Method.Kf)

let private named events =
    [ for _, event, _ in eventsOf EventKind.Fault events -> event.Subject, event.Fault ]

/// The share of rows on which any variable is over 4 deviations from the truth.
let private farShare (estimates: Snapshot[]) (truth: float[][]) =
    let isFar (estimate: Snapshot) (truth: float[]) =
        truth
        |> Array.indexed
        |> Array.exists (fun (i, x) -> abs (estimate.Mean[i] - x) > 4.0 * sqrt estimate.Covariance[i, i])

    Array.map2 isFar estimates truth
    |> Array.averageBy (fun far -> if far then 1.0 else 0.0)

/// The record of a plant whose load jumps on a row.
let private withLoadJump seed (at: int) (size: float) =
    let rows, truth = record seed
    let mutable a, b = 0.0, 0.0

    for k in at .. rows.Length - 1 do
        b <- 0.9 * b + 0.1 * a
        a <- 0.8 * a + (if k > at then size else 0.0)
        List.iteri (fun j effect -> rows[k].Readings[ j ] <- rows[k].Readings[j] + effect) [ a; b; a + b ]
        List.iteri (fun i effect -> truth[k][i] <- truth[k][i] + effect) [ a; b; size ]

    rows, truth

let private lone =
    Model.compile (specOf "next(x) = x" [ state "x" 300.0 2.0 0.02 ] [ sensor "y" "x" 0.1 ])

let private failures (random: SeededRandom) (rows: Row[]) sensor =
    [ FaultKind.Dead, (fun _ _ -> 0.0)
      FaultKind.Stuck, (fun _ _ -> rows[99].Readings[sensor])
      FaultKind.Offset, (fun _ y -> y + 1.0)
      FaultKind.Drifting, (fun k y -> y - 0.03 * float (k - 100))
      FaultKind.Noisy, (fun _ y -> y + random.Normal()) ]

let tests =
    testList
        "faults"
        [ property "each kind of failure is named with its onset, undone, and restored" 6 (fun random ->
              let sound, _ = record (int64 (random.Whole(1, 1_000_000)))
              let sensor = random.Whole(0, 2)

              for kind, change in failures random sound sensor do
                  let estimates, events = auto lags (spoil sensor 100 219 change sound)
                  Expect.equal (named events) [ sensor, kind ] "the faults"
                  let row, fault, _ = (eventsOf EventKind.Fault events).Head
                  let restored, _, _ = List.exactlyOne (eventsOf EventKind.Restored events)
                  between 100.0 120.0 (float row) $"{kind}: the row of naming"
                  between 92.0 106.0 fault.Since $"{kind}: the onset"
                  between 220.0 240.0 (float restored) $"{kind}: the row of restoring"
                  Expect.equal estimates[200].Status Status.Degraded "status"
                  agree 0.2 (kf lags (blank sensor 100 219 sound)).[150..219] estimates[150..219] $"{kind}")

          test "from its naming on, a dead sensor leaves exactly the filter that never saw it" {
              let sound, _ = record 1L
              let estimates, _ = auto lags (spoil 0 100 319 (fun _ _ -> 0.0) sound)
              agree 1e-9 (kf lags (blank 0 100 319 sound)).[102..] estimates[102..] "estimates"
          }

          test "smoothing leaves a failed sensor out from its onset" {
              let sound, _ = record 2L

              let smoothed =
                  smooth (using Method.Auto) lags (spoil 1 100 319 (fun _ y -> y + 1.0) sound)

              agree 1e-6 (smooth (using Method.Kf) lags (blank 1 100 319 sound)) smoothed "estimates"
          }

          test "two failures may overlap" {
              let sound, truth = record 3L

              let rows =
                  sound
                  |> spoil 0 100 250 (fun _ _ -> 0.0)
                  |> spoil 2 130 200 (fun _ y -> y - 1.5)

              let estimates, events = auto lags rows
              Expect.equal (named events) [ 0, FaultKind.Dead; 2, FaultKind.Offset ] "the faults"
              Expect.equal (eventsOf EventKind.Restored events).Length 2 "restored"
              Expect.isLessThan (farShare estimates truth) 0.01 "rows far from the truth"
          }

          test "an input that reads zero is named, estimated and restored, and a spike in it is only an outlier" {
              let sound, truth = record 4L

              let withInput first last value =
                  sound
                  |> Array.mapi (fun k row ->
                      if k >= first && k <= last then
                          { row with Inputs = [| value |] }
                      else
                          row)

              let estimates, events = auto lags (withInput 100 160 0.0)
              Expect.equal (named events) [ 3, FaultKind.WrongInput ] "the faults"
              Expect.equal (eventsOf EventKind.Restored events).Length 1 "restored"
              Expect.isLessThan (farShare estimates truth) 0.01 "rows far from the truth"

              let estimates, events = auto lags (withInput 100 100 500.0)
              Expect.isEmpty (named events) "a spike"
              Expect.contains [ for _, event, _ in eventsOf EventKind.Outlier events -> event.Subject ] 3 "outliers"
              Expect.equal (farShare estimates truth) 0.0 "rows far from the truth after a spike"
          }

          test "a reading that no plausible state can give never moves the estimate, even from the only sensor" {
              let sound, _ = simulate lone 1L (every 1.0 3000) (fun _ -> [])
              let expected = kf lone (blank 0 50 2999 sound)

              for change in [ (fun _ _ -> 0.0); (fun _ y -> y - 300.0); (fun _ _ -> -9.9e37) ] do
                  let estimates, events = auto lone (spoil 0 50 2999 change sound)
                  Expect.equal (named events).Length 1 "the faults"

                  for want, got in Array.zip expected estimates do
                      near 1e-9 want.Mean[0] got.Mean[0] "the estimate"
          }

          test "a plausible change that the only sensor shows is followed at its third row, and names the look-alike" {
              let sound, truth = simulate lone 1L (every 1.0 120) (fun _ -> [])

              let high =
                  { Name = "high"
                    Watch = "x"
                    Condition = Condition.Above
                    Limit = 302.0
                    Within = 24 }

              let estimates, events =
                  monitored (using Method.Auto) lone [ high ] (spoil 0 60 119 (fun _ y -> y + 4.0) sound)

              let row, _, words = List.exactlyOne (eventsOf EventKind.Recovery events)
              Expect.equal row 62 "the row"
              Expect.stringContains words "x jumped at 60" "the cause"
              Expect.stringContains words "sensor y would look the same" "the look-alike"
              Expect.isEmpty (named events) "the faults"
              near 0.2 (truth[62][0] + 4.0) estimates[62].Mean[0] "the estimate"

              Expect.equal
                  [ for k in 60..62 -> estimates[k].Status ]
                  [ Status.Outlier; Status.Doubtful; Status.Recovered ]
                  "statuses"

              near
                  (2.5 * sqrt estimates[61].Covariance[0, 0])
                  (truth[61][0] + 4.0)
                  estimates[61].Mean[0]
                  "the band in doubt"

              between
                  62.0
                  66.0
                  (let row, _, _ = List.exactlyOne (eventsOf EventKind.Alarm events) in float row)
                  "the alarm"
          }

          test "no alarm fires while a rival says that the limit is not passed" {
              // A step in one of two sensors of a lag is at first as likely a jump of the state.
              let model =
                  Model.compile (
                      specOf
                          "next(x) = 0.97*x"
                          [ state "x" 0.0 1.0 0.005 ]
                          [ sensor "y" "x" 0.1; sensor "rare" "x" 0.1 ]
                  )

              let sound, _ = simulate model 1L (every 1.0 200) (fun _ -> [])

              let rows =
                  sound
                  |> spoil 0 101 199 (fun _ y -> y + 1.0)
                  |> spoil 1 0 199 (fun k y -> if k % 25 = 0 then y else nan)

              let high =
                  { Name = "high"
                    Watch = "x"
                    Condition = Condition.Above
                    Limit = 0.5
                    Within = 24 }

              let estimates, events = monitored (using Method.Auto) model [ high ] rows
              Expect.contains (estimates |> Array.map _.Status) Status.Doubtful "statuses"
              Expect.equal (named events) [ 0, FaultKind.Offset ] "the faults"
              Expect.isEmpty (eventsOf EventKind.Alarm events) "alarms"
          }

          test "a change is found behind a spike, an outage, and a dead sensor" {
              let rows, truth = withLoadJump 5L 120 0.15
              let allOut = rows |> blank 0 110 150 |> blank 1 110 150 |> blank 2 110 150

              for spoilt, from, faults in
                  [ spoil 0 122 122 (fun _ y -> y + 5.0) rows, 130, []
                    allOut, 160, []
                    spoil 0 100 200 (fun _ _ -> 0.0) rows, 135, [ 0, FaultKind.Dead ] ] do
                  let estimates, events = auto lags spoilt
                  Expect.equal (named events) faults "the faults"

                  Expect.isLessThan
                      (farShare estimates[from..] truth[from..])
                      0.01
                      $"rows far from the truth, from {from}"
          }

          test "a card that fails takes every sensor and the input with it, and moves nothing" {
              let sound, truth = record 7L
              let isOut k = k >= 100 && k < 200

              let rows =
                  sound
                  |> Array.mapi (fun k r -> if isOut k then row r.Time [ 0.0 ] [ 0.0; 0.0; 0.0 ] else r)

              let low =
                  { Name = "low"
                    Watch = "a"
                    Condition = Condition.Below
                    Limit = 2.0
                    Within = 24 }

              let estimates, events = monitored (using Method.Auto) lags [ low ] rows
              let dead = [ for sensor in 0..2 -> sensor, FaultKind.Dead ]
              Expect.equal (List.sort (named events)) (dead @ [ 3, FaultKind.WrongInput ]) "the faults"
              Expect.isEmpty (eventsOf EventKind.Alarm events) "alarms"
              Expect.isLessThan (farShare estimates truth) 0.02 "rows far from the truth"
          }

          test "a sensor that reads zero from the first row is dead, although a poor guess would explain that row" {
              let model = Model.set [ "states.x.initial", 20.0 ] lone
              let estimates, events = auto model [| for t in every 1.0 50 -> row t [] [ 0.0 ] |]
              Expect.equal (named events) [ 0, FaultKind.Dead ] "the faults"
              near 1e-9 20.0 estimates[49].Mean[0] "the estimate"
          }

          test "a plant that steps again and again is followed each time, and fires its alarm each time" {
              let sound, _ = simulate lone 2L (every 1.0 400) (fun _ -> [])
              let rows = spoil 0 0 399 (fun k y -> y + 4.0 * float (k / 30 % 2)) sound

              let high =
                  { Name = "high"
                    Watch = "x"
                    Condition = Condition.Above
                    Limit = 302.0
                    Within = 24 }

              let _, events = monitored (using Method.Auto) lone [ high ] rows
              Expect.equal [ for k, _, _ in eventsOf EventKind.Recovery events -> k ] [ 32..30..392 ] "recoveries"
              Expect.equal (eventsOf EventKind.Alarm events).Length 7 "alarms"
              Expect.isEmpty (eventsOf EventKind.Misfit events) "misfits"
          }

          test "a parameter that is guessed 40 deviations out is found, and no sensor is blamed" {
              let tank k =
                  Model.compile
                      { specOf
                            "der(h) = 0.2*(2 - k*sqrt(h))"
                            [ state "h" 4.0 0.5 0.01 ]
                            [ sensor "level" "h" 0.05; sensor "flow" "k*sqrt(h)" 0.03 ] with
                          Parameters = [ state "k" k 0.1 0.0 ] }

              let rows, _ = simulate (tank 1.0) 1L (every 1.0 100) (fun _ -> [])
              let estimates, events = auto (tank 5.0) rows
              Expect.isEmpty (named events) "the faults"
              near 0.01 1.0 estimates[99].Mean[1] "k"
          }

          test "repeats are no failure of a coarse converter, a historian's deadband, or a meter at zero" {
              let sound, _ = simulate lags 6L (every 1.0 3000) feed
              let held = ref nan

              let deadband _ (y: float) =
                  held.Value <- if abs (y - held.Value) < 0.15 then held.Value else y
                  held.Value

              for rows in
                  [ spoil 0 0 2999 (fun _ y -> 0.2 * Math.Round(y / 0.2)) sound
                    spoil 1 0 2999 deadband sound ] do
                  Expect.isEmpty (named (snd (auto lags rows))) "the faults"

              let meter =
                  Model.compile
                      { specOf "next(x) = u" [ state "x" 1.0 1.0 0.01 ] [ sensor "y" "x" 0.05 ] with
                          Inputs = [ "u" ] }

              let pumped, _ =
                  simulate meter 1L (every 1.0 400) (fun k -> [ if k < 200 then 1.0 else 0.0 ])

              Expect.isEmpty (named (snd (auto meter (spoil 0 201 399 (fun _ _ -> 0.0) pumped)))) "a cut-off at zero"
          }

          test "a lag fitted to a dead time stays near its priors, blames nothing, and is a misfit" {
              for noise, seed in [ 0.0, 1L; 0.02, 2L; 0.005, 3L ] do
                  let random = SeededRandom seed
                  let levels = Array.init 13 (fun _ -> random.Between(-1.0, 1.0))
                  let input k = levels[max 0 k / 40]

                  let response =
                      Array.scan
                          (fun y k -> y + (1.0 - exp -0.1) * (2.0 * input (k - 8) - y))
                          (2.0 * input 0)
                          [| 0..498 |]

                  let model =
                      Model.compile
                          { specOf "der(y) = (gain*u - y)/tau" [ state "y" 0.0 1.0 noise ] [ sensor "pv" "y" 0.02 ] with
                              Inputs = [ "u" ]
                              Parameters =
                                  [ state "gain" 1.5 1.0 0.0
                                    { state "tau" 10.0 5.0 0.0 with
                                        Min = 0.5 } ] }

                  let rows =
                      response
                      |> Array.mapi (fun k y -> row (float k) [ input k ] [ y + 0.02 * random.Normal() ])

                  let estimates, events = auto model rows
                  Expect.isNonEmpty (eventsOf EventKind.Misfit events) "misfits"
                  Expect.isEmpty (named events) $"the faults among %A{[ for k, _, words in events -> k, words ]}"
                  Expect.all estimates (fun estimate -> abs (estimate.Mean[1] - 1.5) < 5.0) "the gain"
          }

          let withOnset =
              Any.pair (anyTrial Ranks.Full (Gen.choose (1, 4)) (Gen.constant 16)) (Any.whole 1 10)

          let startsInRecord (trial: Trial, onset) = onset < trial.Record.Length

          forAll
              "the screening's evidence is that of the innovations' signature"
              10
              (Arb.filter startsInRecord withOnset)
              (fun (trial, onset) ->
                  // A disturbance of size b moves the innovations by b times a signature m, which a second filter shows.
                  let plant =
                      { trial.Plant with
                          R =
                              MathNet.Numerics.LinearAlgebra.Matrix<float>.Build.DenseOfDiagonalVector(
                                  trial.Plant.R.Diagonal()
                              ) }

                  let model, last = Model.compile (specOfLinear plant), trial.Record.Length - 1
                  let rows, settings = rowsOf trial model, using Method.Auto
                  let estimator = Auto(model, settings)
                  rows |> Array.iter (step estimator >> ignore)
                  let journal, state = estimator.Journal, Hypothesis model

                  let filter =
                      HypothesisFilter(model, settings, estimator.Noise, journal, Repeats(model, estimator.Noise))

                  state.CopyFrom(journal.Snapshot 0L)

                  for k in 0L .. int64 last do
                      filter.Step(state, Causes model, k, Basis.Journal) |> ignore
                      filter.KeepForBackwardPass(state, k, Basis.Journal)

                  let signatures =
                      Signatures(model, RowGains(model, estimator.Noise, journal, filter.Record))

                  signatures.Start 0L

                  for k in last .. -1 .. onset do
                      signatures.Enter(int64 k, 1.0)

                      if k > onset then
                          signatures.Leave()

                  let nis shape size =
                      textbookFilter plant (spoil 0 onset last (fun k y -> y + size * shape k) rows)
                      |> Array.sumBy _.Nis

                  for shape, evidence in
                      [ (fun _ -> 1.0), signatures.Offset 0
                        (fun k -> float (k - onset)), signatures.Ramp 0 ] do
                      // NIS(b) = NIS(0) + 2 b Score + b^2 Information.
                      let up, level, down = nis shape 1.0, nis shape 0.0, nis shape -1.0
                      near (1e-6 * (1.0 + up)) ((up - down) / 4.0) evidence.Score "the score"
                      near (1e-6 * (1.0 + up)) ((up + down) / 2.0 - level) evidence.Information "the information") ]
