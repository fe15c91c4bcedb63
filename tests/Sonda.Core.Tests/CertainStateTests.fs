/// States that follow from the inputs stay out of the covariance, and no estimate shows it.
module internal Sonda.Core.Tests.CertainStateTests

open System
open Expecto
open Sonda.Core

[<Literal>]
let private Delay = 20

/// A tank behind a dead time, with a chain of `Delay` states whose first guess has this deviation.
let private delayed (chainStd: float) (outflow: string) =
    let chain =
        [ for i in 1 .. Delay - 1 -> $"next(d{i}) = d{i + 1}" ]
        @ [ $"next(d{Delay}) = 0.5*u" ]

    { specOf
          (String.Join("\n", chain @ [ $"next(x) = x - {outflow} + 0.1*d1 + 0.05*u" ]))
          ([ for i in 1..Delay -> state $"d{i}" 0.4 chainStd 0.0 ]
           @ [ state "x" 1.0 0.5 0.01 ])
          [ sensor "y" "x + 0.2*d2" 0.02 ] with
        Inputs = [ "u" ]
        Step = Some 1.0
        Valid = Some(Parse.expression "u > 0") }

/// The tank with a delayed input in these places, and with a second input that has an error and moves the tank alone.
let private withOtherInputs (inChain: string) (inTank: string) (isNoisy: bool) =
    let spec = delayed 0.3 $"0.1*x + {inTank}"

    let changed (equation: Equation) =
        if equation.Name = $"d{Delay}" then
            (Parse.equations $"next(d{Delay}) = {inChain}").Head
        else
            equation

    { spec with
        Inputs = [ "u"; "w" ]
        Equations =
            List.map changed spec.Equations
            @ [ if isNoisy then
                    Equation.inputStd "w" (Expr.number 0.3) ] }

let private linear, private curved = "0.1*x", "0.1*x*x"

/// Rows with a shutdown, a missing input, missing readings and skipped samples.
let private record (model: Model) =
    let times = Array.init 90 (fun k -> float (if k < 60 then k else k + 3))

    let input k =
        if k >= 40 && k < 44 then -1.0
        elif k = 50 then nan
        else 1.0 + 0.5 * sin (0.4 * float k)

    simulate model 5L times (fun k -> List.take model.Inputs.Length [ input k; cos (float k) ])
    |> fst
    |> blank 0 30 35

/// The same method with every state in the covariance.
let private whole (settings: Settings) (model: Model) (rows: Row[]) =
    let estimator = (Estimators.create model settings :?> ReducedEstimator).KeepWhole()
    rows |> Array.map (step estimator >> snapshot)

let private saved (estimator: Estimator) =
    let archive = Archive.Saving()
    estimator.Persist archive
    archive

let private resumed (settings: Settings) (model: Model) (archive: Archive) (rows: Row[]) =
    let estimator = Estimators.create model settings
    estimator.Persist(archive.Restoring())
    rows |> Array.map (step estimator >> snapshot)

let private methods =
    [ Method.Ekf; Method.Cekf; Method.Cekfs; Method.Ukf; Method.Mhe; Method.Auto ]

let tests =
    testList
        "certain states"
        [ test "every method gives what it gives with them in the covariance" {
              for method in methods do
                  for chainStd, outflow, hold in
                      [ 0.0, linear, Hold.Previous
                        0.3, linear, Hold.Current
                        (if method = Method.Auto then
                             0.0, linear, Hold.Current
                         else
                             0.3, curved, Hold.Previous) ] do
                      let model =
                          Model.compile
                              { delayed chainStd outflow with
                                  Hold = hold }

                      let rows, estimator = record model, Estimators.create model (using method)
                      let estimates = rows |> Array.map (step estimator >> snapshot)
                      Expect.isTrue (estimator :?> ReducedEstimator).IsReduced $"{method} ends reduced"
                      agree 1e-5 (whole (using method) model rows) estimates $"{method}, {chainStd}, {outflow}"
          }

          test "so it does with delayed inputs and an input's error, across a checkpoint too" {
              for method in methods do
                  for inChain, inTank, isNoisy, hold in
                      [ "delay(u, 3)", "0.01*w", false, Hold.Previous
                        "delay(u, 2)", "0.02*delay(w, 5)", false, Hold.Current
                        "u", "0.02*delay(w, 2)", false, Hold.Previous
                        "delay(u, 0)", "0.1*w", true, Hold.Previous ] do
                      let model =
                          Model.compile
                              { withOtherInputs inChain inTank isNoisy with
                                  Hold = hold }

                      let rows, estimator = record model, Estimators.create model (using method)

                      let expected, title =
                          whole (using method) model rows, $"{method}, {inChain}, {inTank}"

                      let estimates = rows[..57] |> Array.map (step estimator >> snapshot)
                      Expect.isTrue (estimator :?> ReducedEstimator).IsReduced $"{title} is reduced"
                      let rest = resumed (using method) model (saved estimator) rows[58..]
                      agree 1e-5 expected (Array.append estimates rest) title

                      let plain = Ekf(model, using Method.Ekf)
                      plain.Persist((saved estimator).Restoring())
                      let next = snapshot (step plain rows[58])
                      near 1e-3 expected[58].Mean[Delay] next.Mean[Delay] $"{title}, opened on the whole model"
          }

          test "a state behind an input with an error is not certain" {
              let model = Model.compile (withOtherInputs "w" "0" true)
              Expect.isNone (Reduction.find model) "the error passes down the chain"
          }

          test "smoothing gives what it gives with them in the covariance, first guesses and batches included" {
              for method in List.except [ Method.Auto ] methods do
                  for chainStd, outflow in [ 0.0, curved; 0.3, linear ] do
                      let model = Model.compile (delayed chainStd outflow)

                      let smoothed (estimator: Estimator) =
                          let smoother, batches, stage = Smoother estimator, Batches estimator, Stage model

                          for k, row in Array.indexed (Array.append (record model) (record model)) do
                              if k = 90 then
                                  batches.Start(0.0, true)

                              batches.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
                              Option.iter smoother.StartBatch batches.Handover
                              smoother.Record()

                          smoother.Smooth()

                          Array.init smoother.Rows (fun k ->
                              smoother.Read(k, stage)
                              snapshot stage)

                      let create () =
                          Estimators.create model (using method) :?> ReducedEstimator

                      let reducing = create ()
                      agree 1e-5 (smoothed ((create ()).KeepWhole())) (smoothed reducing) $"{method}, {chainStd}"
                      Expect.isTrue reducing.IsReduced $"{method} ends reduced"
          }

          test "a state with noise, a bound, or an uncertain loop behind it is not certain" {
              let spec = delayed 0.3 linear

              let countWith (change: Variable -> Variable) (equations: Equation list) =
                  let states =
                      spec.States |> List.map (fun v -> if v.Name = "d3" then change v else v)

                  Reduction.find (
                      Model.compile
                          { spec with
                              States = states
                              Equations = equations }
                  )
                  |> Option.map _.Certain.Length

              let looped =
                  spec.Equations
                  |> List.map (fun e ->
                      if e.Name = "d3" then
                          (Parse.equations "next(d3) = 0.5*d3 + d4").Head
                      else
                          e)

              Expect.equal (countWith id spec.Equations) (Some Delay) "the whole chain"
              Expect.equal (countWith (fun v -> { v with Noise = 0.1 }) spec.Equations) (Some(Delay - 3)) "noise"
              Expect.equal (countWith (fun v -> { v with Min = 0.0 }) spec.Equations) (Some(Delay - 3)) "a bound"
              Expect.equal (countWith id looped) (Some(Delay - 3)) "a loop"
          }

          test "a checkpoint resumes exactly, before the change and after it" {
              let model = Model.compile (delayed 0.3 linear)
              let rows = record model

              for method in methods do
                  let expected = run (using method) model rows

                  for cut in [ 0; 10; 55 ] do
                      let first = Estimators.create model (using method)
                      rows[.. cut - 1] |> Array.iter (step first >> ignore)
                      agree 1e-9 expected[cut..] (resumed (using method) model (saved first) rows[cut..]) $"{method}"
          }

          test "a checkpoint with every state opens, and so does one without them after the tuning has changed" {
              let model, settings = Model.compile (delayed 0.3 linear), using Method.Kf
              let rows = record model
              let expected = run settings model rows

              let reducing, old = Estimators.create model settings, Ekf(model, settings)

              for row in rows[..54] do
                  step reducing row |> ignore
                  step old row |> ignore

              let noisy = Model.set [ $"states.d{Delay}.noise", 1e-12 ] model
              Expect.isNone (Reduction.find noisy) "no state is certain now"
              agree 1e-7 expected[55..] (resumed settings model (saved old) rows[55..]) "the older layout"
              agree 1e-7 expected[55..] (resumed settings noisy (saved reducing) rows[55..]) "other tuning"
          }

          test "a certain state that is not finite is named, and a live run goes on" {
              let spec = delayed 0.0 linear

              let rooted =
                  spec.Equations
                  |> List.map (fun e ->
                      if e.Name = $"d{Delay}" then
                          (Parse.equations $"next(d{Delay}) = sqrt(u)").Head
                      else
                          e)

              let model =
                  Model.compile
                      { spec with
                          Equations = rooted
                          Valid = None }

              let monitor =
                  Monitor(Estimators.create model (using Method.Kf), [||], Bridges = true)

              let words =
                  [ for k in 0..30 do
                        monitor.Step(float k, ReadOnlySpan [| (if k = 9 then -1.0 else 1.0) |], ReadOnlySpan [| nan |])
                        yield! monitor.Events |> Seq.map monitor.Describe ]

              Expect.stringContains (List.exactlyOne words) $"next(d{Delay}) is not finite at u = -1" "the reason"
              near 1e-12 1.0 monitor.Estimator.History.Latest.Belief.Posterior.Mean[0] "the chain has filled again"
          }

          test "a step on the reduced model allocates nothing" {
              let model = Model.compile (delayed 0.0 linear)
              let rows, estimator = record model, Estimators.create model (using Method.Kf)
              run (using Method.Kf) model rows |> ignore
              rows[..19] |> Array.iter (step estimator >> ignore)

              for k in 20..89 do
                  let before = GC.GetAllocatedBytesForCurrentThread()
                  step estimator rows[k] |> ignore
                  let allocated = GC.GetAllocatedBytesForCurrentThread() - before
                  Expect.equal allocated 0L $"bytes on row {k}"
          } ]
