module internal Sonda.Core.Tests.DelayTests

open System
open Expecto
open Sonda.Core

let private driven (equations: string) (clauses: Equation list) =
    let spec = specOf equations [ state "x" 1.0 0.5 0.05 ] [ sensor "y" "x" 0.05 ]

    { spec with
        Inputs = [ "u"; "v" ]
        Equations = spec.Equations @ clauses }

let private holds =
    [ "previous", Hold.Previous, []
      "current", Hold.Current, []
      "linear", Hold.Previous, [ Equation.linearHold ] ]

let private methods =
    [ using Method.Ekf
      using Method.Cekf
      using Method.Ukf
      using Method.Auto
      window Method.Mhe 4 ]

/// Rows at uneven times, with bursts and gaps. Each input changes on about half of them.
let private unevenRows (random: SeededRandom) (count: int) : Row[] =
    let next (before: Row) (_: int) =
        let change value =
            if random.Uniform() < 0.5 then
                value
            else
                random.Between(0.5, 1.5)

        { before with
            Time = before.Time + 10.0 ** random.Between(-1.0, 0.5)
            Inputs = Array.map change before.Inputs }

    Array.scan next (row 3.0 [ 1.0; 1.0 ] [ nan ]) [| 2..count |]

/// An input as a function of time, from the manual's words.
let private signal (hold: string) (rows: Row[]) (input: int) (time: float) =
    let before =
        rows
        |> Array.tryFindBack (fun row -> row.Time <= time)
        |> Option.defaultValue rows[0]

    let after =
        rows
        |> Array.tryFind (fun row -> row.Time >= time)
        |> Option.defaultValue (Array.last rows)

    if hold = "current" then
        after.Inputs[input]
    elif hold = "previous" || before.Time = after.Time then
        before.Inputs[input]
    else
        Double.Lerp(before.Inputs[input], after.Inputs[input], (time - before.Time) / (after.Time - before.Time))

/// The same record for a model without a delay: u is shifted by hand, with a blank row wherever it then changes.
let private shifted (hold: string) (dead: float) (rows: Row[]) : Row[] =
    let added =
        [| for row in rows ->
               { row with
                   Time = row.Time + dead
                   Readings = [| nan |] } |]

    let inside =
        match hold with
        | "previous" -> 1e-9
        | "current" -> -1e-9
        | _ -> 0.0

    Array.append rows added
    |> Array.filter (fun row -> row.Time <= (Array.last rows).Time)
    |> Array.sortBy _.Time
    |> Array.map (fun row ->
        { row with
            Inputs = [| signal hold rows 0 (row.Time - dead + inside); signal hold rows 1 row.Time |] })

let private atTimesOf (rows: Row[]) (more: Row[]) (estimates: Snapshot[]) =
    rows
    |> Array.map (fun row -> estimates[more |> Array.findIndex (fun other -> other.Time = row.Time)])

let private withReadings (model: Model) (seed: int64) (rows: Row[]) =
    fst (simulate model seed (rows |> Array.map _.Time) (fun k -> List.ofArray rows[k].Inputs))

let private lag = "der(x) = (delay(u, 2.3)*v - x^2)/3"

let private valuesOf (name: string) (spec: ModelSpec) (rows: Row list) =
    [ for filter in Filter.run (Filter.start (using Method.Ekf) (Model.compile spec)) rows -> filter[name].Value ]

let tests =
    testList
        "dead times"
        [ property "a delay equals inputs that are shifted by hand, under every hold and method" 3 (fun random ->
              for name, hold, clauses in holds do
                  for rate in [ "(U + v - 2*x)/3"; "(U*v - x^2)/3" ] do
                      let dead = random.Between(0.05, 6.0)

                      let modelWith (input: string) =
                          let equation = "der(x) = " + rate.Replace("U", input, StringComparison.Ordinal)

                          Model.compile
                              { driven equation (Equation.noiseOnRates :: clauses) with
                                  Hold = hold }

                      let delayed, plain = modelWith $"delay(u, {dead:R})", modelWith "u"
                      let rows = withReadings delayed 5L (unevenRows random 30)
                      let byHand = shifted name dead rows

                      // A blank row changes the linearisation of a window, and the points of an unscented filter.
                      let compared =
                          if plain.IsLinear then
                              methods
                          else
                              [ using Method.Ekf; using Method.Cekf ]

                      for settings in compared do
                          for pass in [ run; smooth ] do
                              let expected = pass settings plain byHand |> atTimesOf rows byHand
                              agree 1e-3 expected (pass settings delayed rows) $"{name}, {rate}, {settings.Method}")

          test "a step arrives between rows, as the closed form says" {
              let rows =
                  [ for k in 0..12 -> row (float k) [ (if k < 3 then 1.0 else 2.0); 0.0 ] [ nan ] ]

              let values = valuesOf "x" (driven "der(x) = (delay(u, 4.25) - x)/5" []) rows

              for k, value in List.indexed values do
                  near 1e-12 (2.0 - exp (-(max 0.0 (float k - 7.25)) / 5.0)) value $"row {k}"
          }

          test "a whole number of rows is not lost to rounding, and delays add up" {
              let rows = [ for k in 0..3000 -> row (0.1 * float k) [ float k; 0.0 ] [ nan ] ]

              for hold in [ Hold.Previous; Hold.Current ] do
                  for expression, back in [ "delay(u, 0.3)", 3; "delay(delay(u, 0.1), 0.7)", 8; "delay(u, 150)", 1500 ] do
                      let model =
                          Model.compile
                              { driven "der(x) = 0" [] with
                                  Hold = hold
                                  Sensors = [ sensor "y" expression 0.0 ] }

                      for k, row in Array.indexed (withReadings model 1L (Array.ofList rows)) do
                          Expect.equal row.Readings[0] (float (max 0 (k - back))) expression
          }

          test "a discrete model takes the delayed input of each step, also of those that the rows skip" {
              let rows =
                  [ for time, u in [ 0, 1; 1, 10; 2, 100; 6, 0; 7, 0 ] -> row time [ u; 0.0 ] [ nan ] ]

              let spec =
                  { driven "next(x) = x + delay(u, 2)" [] with
                      Step = Some 1.0 }

              Expect.equal (valuesOf "x" spec rows) [ 1.0; 2.0; 3.0; 214.0; 314.0 ] "sums"

              let last =
                  Array.last (run (using Method.Kf) (Model.compile spec) (Array.ofList rows))

              near 1e-15 (0.25 + 7.0 * 0.0025) last.Covariance[0, 0] "seven steps of noise"
          }

          test "an input that is not delayed may have a std beside one that is" {
              let spec =
                  driven "der(x) = delay(u, 0.5)*v" [ Equation.inputStd "v" (Expr.number 0.1) ]

              let rows =
                  [| row 0.0 [ 1.0; 1.0 ] [ nan ]
                     row 1.0 [ 3.0; 1.0 ] [ nan ]
                     row 2.0 [ 3.0; 1.0 ] [ nan ] |]

              let last = Array.last (run (using Method.Ekf) (Model.compile spec) rows)
              near 1e-9 (0.25 + 2.0 * 0.0025 + 0.01 * (1.0 + 4.0)) last.Covariance[0, 0] "B is 1, and then 2"
          }

          test "a batch does not get the inputs of the one before" {
              let model = Model.compile (driven "der(x) = delay(u, 5)" [])

              let first =
                  Filter.run (Filter.start (using Method.Ekf) model) [ for k in 0..9 -> row k [ 7.0; 0.0 ] [ nan ] ]

              let second =
                  Filter.run (Filter.startBatch (Seq.last first)) [ for k in 0..2 -> row k [ 1.0; 0.0 ] [ nan ] ]

              near 1e-12 3.0 ((Seq.last second)["x"]).Value "x"
          }

          test "going on from a checkpoint is the same to the last bit" {
              let model = Model.compile (driven lag [])

              let rows =
                  withReadings model 2L (unevenRows (SeededRandom 1L) 40)
                  |> spoil 0 25 40 (fun _ y -> y + 1.0)

              for settings in using Method.Cekfs :: methods do
                  let resumed = rows |> Array.fold Filter.step (Filter.start settings model)
                  let unbroken = Filter.run (Filter.start settings model) rows |> Seq.last
                  Expect.equal resumed["x"] unbroken["x"] $"{settings.Method}"
          }

          test "a checkpoint does not grow with the record, and opens under another dead time" {
              let modelWith (dead: float) =
                  Model.compile
                      { driven "der(x) = delay(u, dead) - x" [] with
                          Constants = [ "dead", dead ] }

              let savedAfter (count: int) =
                  let estimator, archive =
                      Estimators.create (modelWith 4.5) (using Method.Ekf), Archive.Saving()

                  for k in 1..count do
                      step estimator (row k [ 2.0; 0.0 ] [ 2.0 ]) |> ignore

                  estimator.Persist archive
                  archive

              let size (archive: Archive) =
                  archive.Sections.Values |> Seq.sumBy _.Count

              Expect.equal (size (savedAfter 3000)) (size (savedAfter 30)) "numbers"

              for dead in [ 0.0; 50.0 ] do
                  let estimator = Estimators.create (modelWith dead) (using Method.Ekf)
                  estimator.Persist((savedAfter 30).Restoring())
                  near 1e-9 2.0 (step estimator (row 31.0 [ 2.0; 0.0 ] [ nan ])).Belief.Posterior.Mean[0] "x"
          }

          test "a step allocates nothing" {
              let model = Model.compile (driven lag [])
              let rows = withReadings model 2L (unevenRows (SeededRandom 1L) 100)

              let allocated (method: Method) =
                  let estimator = Estimators.create model (using method)
                  let before = GC.GetAllocatedBytesForCurrentThread()

                  for row in rows do
                      step estimator row |> ignore

                  GC.GetAllocatedBytesForCurrentThread() - before

              for method in [ Method.Ekf; Method.Auto ] do
                  // The first pass loads types.
                  allocated method |> ignore
                  Expect.equal (allocated method) 0L $"bytes under {method}"
          }

          test "auto sets a delayed input aside when it fails, and keeps the state" {
              let model =
                  Model.compile
                      { driven "der(x) = (delay(u, 12.5) - x)/5" [] with
                          States = [ state "x" 5.0 0.5 0.01 ]
                          Sensors = [ sensor "y" "x" 0.05; sensor "z" "x" 0.05 ] }

              let rows, truth =
                  simulate model 4L (every 1.0 300) (fun k -> [ 5.0 + 0.3 * sin (0.05 * float k); 0.0 ])

              let broken =
                  rows
                  |> Array.mapi (fun k row ->
                      if k < 200 then
                          row
                      else
                          { row with Inputs = [| 0.0; 0.0 |] })

              let estimates, events = monitored (using Method.Auto) model [] broken
              let faults = [ for _, event, _ in eventsOf EventKind.Fault events -> event.Subject ]
              Expect.equal faults [ model.Sensors.Length ] $"the input, in {events}"

              for k in 220..299 do
                  near 0.15 (truth[k][0]) estimates[k].Mean[0] $"row {k}"
          }

          test "a steady state is that without the delay" {
              let found =
                  SteadyStates.find serially (Model.compile (driven lag [])) [| 4.0; 1.0 |] 50

              near 1e-9 2.0 (Array.last found).State[0] "x^2 = u v"
          }

          test "what cannot be delayed is refused, with what to write instead" {
              let withValid =
                  { driven lag [] with
                      Valid = Some(Parse.expression "delay(u, 1) > 0") }

              for spec, words in
                  [ driven "der(x) = -delay(x, 1)" [], "der(z1) = (x - z1)*N/DEAD"
                    driven "next(x) = -delay(x, 1)" [], "next(z1) = x, next(z2) = z1"
                    driven "der(x) = delay(u, v)" [], "a dead time may use only numbers and constants"
                    driven "der(x) = delay(u, -1)" [], "the dead time is -1"
                    driven lag [ Equation.inputStd "u" (Expr.number 0.1) ], "'u' is delayed, so it cannot have a std"
                    driven lag [ Equation.sensorDelay "y" -1.0 ], "must be 0 or a positive number"
                    withValid, "In 'valid': delay(...) cannot be used here" ] do
                  Expect.stringContains (refusal (fun () -> Model.compile spec)).Message words words
          }

          property "an analyser's reading counts at the time it describes, from when it comes" 3 (fun random ->
              for name, hold, clauses in holds do
                  let delay = random.Between(0.05, 4.0)

                  let modelWith more =
                      Model.compile
                          { driven lag (more @ clauses) with
                              Hold = hold }

                  let late, plain = modelWith [ Equation.sensorDelay "y" delay ], modelWith []
                  let rows = withReadings late 5L (unevenRows random 15)

                  let moved (row: Row) =
                      { row with
                          Time = row.Time - delay
                          Inputs = Array.init 2 (fun i -> signal name rows i (row.Time - delay)) }

                  for k, filter in Seq.indexed (Filter.run (Filter.start (using Method.Ekf) late) rows) do
                      let known =
                          rows[..k]
                          |> Array.map moved
                          |> Array.filter (fun row -> row.Time >= rows[0].Time)

                      let byHand = Array.append (blank 0 0 k rows[..k]) known |> Array.sortBy _.Time
                      let expected = Array.last (run (using Method.Ekf) plain byHand)
                      near 1e-7 expected.Mean[0] filter["x"].Value $"{name}, row {k}"
                      near 1e-7 (sqrt expected.Covariance[0, 0]) filter["x"].Std $"{name}, row {k}")

          test "a simulated analyser has the std of the time that it describes" {
              let clauses =
                  [ Equation.sensorDelay "y" 2.0; Equation.sensorStd "y" (Parse.expression "u") ]

              let spec =
                  { driven "der(x) = 0" clauses with
                      States = [ state "x" 1.0 0.0 0.0 ] }

              let rows, _ =
                  simulate (Model.compile spec) 1L (every 1.0 8) (fun k -> [ (if k < 4 then 0.0 else 1.0); 0.0 ])

              Expect.equal
                  [ for row in rows[2..] -> row.Readings[0] = 1.0 ]
                  [ true; true; true; true; false; false ]
                  "exact"
          }

          test "a discrete model's analyser counts at the nearest sample, also one that the rows skip" {
              let spec =
                  { driven "next(x) = x + u" [ Equation.sensorDelay "y" 5.5 ] with
                      Step = Some 2.0
                      States = [ state "x" 0.0 1.0 0.0 ]
                      Sensors = [ sensor "y" "x" 0.0 ] }

              let rows = [ row 0.0 [ 1.0; 0.0 ] [ 99.0 ]; row 10.0 [ 1.0; 0.0 ] [ 7.0 ] ]
              let values = valuesOf "x" spec rows
              Expect.equal values[0] 0.0 "a reading from before the first row is not used"
              near 1e-12 10.0 values[1] "7 at the time 4, and three steps since"
          }

          test "a simulated analyser reads the earlier state, and nothing before there is one" {
              let spec =
                  { driven "der(x) = delay(u, 0.75)" [ Equation.sensorDelay "y" 2.5 ] with
                      States = [ state "x" 0.0 0.0 0.0 ] }

              let simulator = Simulator(Model.compile spec, 1e-9, Nullable())

              for k in 0..20 do
                  let reading =
                      (step simulator (row k [ (if k < 3 then 0.0 else 2.0); 0.0 ] [ nan ])).Readings[0]

                  if k < 3 then
                      Expect.isTrue (Double.IsNaN reading) $"row {k}"
                  else
                      near 1e-12 (2.0 * max 0.0 (float k - 2.5 - 3.75)) reading $"row {k}"
          } ]
