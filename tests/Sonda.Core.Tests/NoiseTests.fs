module internal Sonda.Core.Tests.NoiseTests

open System
open Expecto
open Sonda.Core

let private saying (clauses: Equation list) (spec: ModelSpec) =
    { spec with
        Equations = spec.Equations @ clauses }

let private driven (spec: ModelSpec) = { spec with Inputs = [ "u" ] }
let private formula = Parse.expression

let private everyMethod =
    [ using Method.Ekf
      using Method.Cekf
      using Method.Ukf
      using Method.Auto
      window Method.Mhe 3 ]

/// The mean and variance of a model's first variable after each row, under each method.
let private expectEverywhere (within: float) (spec: ModelSpec) (rows: Row list) (expected: (float * float) list) =
    for settings in everyMethod do
        let estimates = run settings (Model.compile spec) (Array.ofList rows)

        for estimate, (mean, variance) in Seq.zip estimates expected do
            near (within * (1.0 + abs mean)) mean estimate.Mean[0] $"{settings.Method}: mean"
            near (within * variance) variance estimate.Covariance[0, 0] $"{settings.Method}: variance"

/// A reactor with every kind of noise, and a simulated record of it.
let private reactor =
    specOf
        "der(a) = u - k*a^2\nder(b) = k*a^2 - 0.5*b"
        [ state "a" 1.0 0.2 0.0; state "b" 1.0 0.2 0.02 ]
        [ sensor "ya" "a" 0.0; sensor "yb" "b" 0.05 ]
    |> fun spec ->
        { driven spec with
            Parameters = [ state "k" 1.0 0.1 0.002 ] }
    |> saying
        [ Equation.linearHold
          Equation.noiseOnRates
          Equation.stateNoise "a" (formula "0.02*a")
          Equation.sensorStd "ya" (formula "0.03*a")
          Equation.inputStd "u" (formula "0.05*u") ]
    |> Model.compile

let private reactorRecord (seed: int64) (count: int) =
    simulate reactor seed (every 0.5 count) (fun k -> [ 4.0 + 3.5 * sin (0.05 * float k) ])

let private holds =
    [ test "a linear hold gives the ramp response of a lag, by exponential or by integrator" {
          // x' = u - x with u = 2t from x = 0 gives 2 (t - 1 + exp(-t)).
          for rate in [ "u - x"; "u - x + 1e-300*x^2" ] do
              let spec =
                  specOf $"der(x) = {rate}" [ state "x" 0.0 1.0 0.0 ] [ sensor "y" "x" 1.0 ]

              let times = [ 0.0; 0.5; 2.0; 3.5 ]

              [ for t in times -> 2.0 * (t - 1.0 + exp -t), exp (-2.0 * t) ]
              |> expectEverywhere
                  3e-4
                  (saying [ Equation.linearHold ] (driven spec))
                  [ for t in times -> row t [ 2.0 * t ] [ nan ] ]
      }

      test "a linear hold moves the input in a line, and not the rate" {
          let spec = specOf "der(x) = u^2" [ state "x" 0.0 1.0 0.0 ] [ sensor "y" "x" 1.0 ]

          [ 0.0, 1.0; 9.0, 1.0 ]
          |> expectEverywhere
              1e-6
              (saying [ Equation.linearHold ] (driven spec))
              [ row 0.0 [ 0.0 ] [ nan ]; row 3.0 [ 3.0 ] [ nan ] ]
      } ]

let private onRates =
    [ test "noise on the rates gives the variance of the Ornstein-Uhlenbeck process, however stiff" {
          for rate in [ 1e-9; 0.3; 1e6 ] do
              let spec =
                  { specOf $"der(x) = -{rate}*x" [ state "x" 0.0 0.0 3.0 ] [ sensor "y" "x" 1.0 ] with
                      NoisePeriod = 2.0 }

              let variance (t: float) =
                  if rate < 1e-6 then
                      4.5 * t * (1.0 - rate * t)
                  else
                      4.5 * (1.0 - exp (-2.0 * rate * t)) / (2.0 * rate)

              let times = [ 0.0; 1.0; 2.0; 102.0 ]

              [ for t in times -> 0.0, variance t ]
              |> expectEverywhere 1e-9 (saying [ Equation.noiseOnRates ] spec) [ for t in times -> row t [] [ nan ] ]
      }

      test "noise on a speed reaches the position as t^3 / 3" {
          let spec =
              specOf "der(x) = v\nder(v) = 0" [ state "x" 0.0 0.0 0.0; state "v" 0.0 0.0 1.0 ] [ sensor "y" "x" 1.0 ]

          [ 0.0, 0.0; 0.0, 9.0 ]
          |> expectEverywhere 1e-9 (saying [ Equation.noiseOnRates ] spec) [ row 0.0 [] [ nan ]; row 3.0 [] [ nan ] ]
      }

      test "noise on the rates follows a nonlinear path" {
          // x = 1 / (1 + t), so a disturbance at s is left as ((1 + s) / (1 + t))^2.
          let spec = specOf "der(x) = -x^2" [ state "x" 1.0 0.0 0.01 ] [ sensor "y" "x" 1.0 ]

          [ 1.0, 0.0; 0.1, 1e-4 * (1e5 - 1.0) / 5e4 ]
          |> expectEverywhere 1e-5 (saying [ Equation.noiseOnRates ] spec) [ row 0.0 [] [ nan ]; row 9.0 [] [ nan ] ]
      }

      forAll
          "with noise on the rates, blank rows change nothing"
          12
          (Any.pair (Any.between 0.0 1.0) (Any.array 6 6 (Any.pair (Any.between 0.1 4.0) (Any.whole 1 4))))
          (fun (curvature, gaps) ->
              let ends = gaps |> Array.scan (fun time (gap, _) -> time + gap) 0.0

              let read (k: int) =
                  row ends[k] [ float (k % 2) ] [ 0.3 * sin ends[k] ]

              let padded =
                  [| yield true, read 0
                     for k, (gap, blanks) in Array.indexed gaps do
                         for b in 1..blanks ->
                             false, row (ends[k] + gap * float b / float (blanks + 1)) [ nan ] [ nan ]

                         yield true, read (k + 1) |]

              for cubic, within, methods in [ 0.0, 1e-8, everyMethod; curvature, 1e-3, [ using Method.Ekf ] ] do
                  let model =
                      specOf
                          $"der(a) = b\nder(b) = u - a - {cubic}*a^3 - 0.7*b"
                          [ state "a" 0.0 1.0 0.1; state "b" 0.0 1.0 0.5 ]
                          [ sensor "y" "a" 0.3 ]
                      |> driven
                      |> saying [ Equation.noiseOnRates ]
                      |> Model.compile

                  for settings in methods do
                      for estimate in [ run; smooth ] do
                          let withBlanks = Array.zip padded (estimate settings model (Array.map snd padded))
                          let kept = withBlanks |> Array.filter (fst >> fst) |> Array.map snd

                          agree
                              within
                              (estimate settings model (Array.init ends.Length read))
                              kept
                              $"{settings.Method}") ]

let private formulas =
    [ test "a sensor's std is taken at the prediction, and a noise at the estimate before with the held input" {
          let spec =
              specOf "next(x) = 2*x" [ state "x" 2.0 1.0 0.0 ] [ sensor "y" "x" 0.0 ]
              |> driven
              |> saying
                  [ Equation.sensorStd "y" (formula "0.5*x")
                    Equation.stateNoise "x" (formula "u*x") ]

          // R = 1 gives 3 and 1/2. Then P = 4/2 + (1*3)^2 = 11 about 6, and R = 9.
          [ 3.0, 0.5; 6.0 + 2.0 * 11.0 / 20.0, 11.0 * 9.0 / 20.0 ]
          |> expectEverywhere 1e-9 spec [ row 0.0 [ 1.0 ] [ 4.0 ]; row 1.0 [ 7.0 ] [ 8.0 ] ]
      }

      test "a formula of constants is a number that follows them" {
          let spec =
              { specOf "next(x) = x" [ state "x" 0.0 1.0 0.0 ] [ sensor "y" "x" 0.0 ] with
                  Constants = [ "s", 0.5 ] }

          let model = Model.compile (saying [ Equation.sensorStd "y" (formula "2*s") ] spec)
          Expect.equal model.SensorNoise[0, 0] 1.0 "R"
          Expect.equal (Model.set [ "constants.s", 2.0 ] model).SensorNoise[0, 0] 16.0 "R afterwards"
          Expect.stringContains (refusal (fun () -> Model.get "sensors.y.std" model)).Message "Put a constant" "advice"
      }

      test "a noisy input adds B std^2 B', and its error is held through the interval" {
          let lag = 1.0 - exp -2.0

          for equation, step, moved, effect in
              [ "der(x) = u - x", None, 3.0 * lag, lag
                "der(x) = u^2 - x + 1e-300*x^2", None, 9.0 * lag, 6.0 * lag
                "next(x) = 0.5*x + u", Some 1.0, 4.5, 1.5 ] do
              let spec =
                  { driven (specOf equation [ state "x" 0.0 0.0 0.0 ] [ sensor "y" "x" 1.0 ]) with
                      Step = step }

              for std in [ "0.3"; "0.1*u" ] do
                  [ 0.0, 0.0; moved, pown (0.3 * effect) 2 ]
                  |> expectEverywhere
                      1e-4
                      (saying [ Equation.inputStd "u" (formula std) ] spec)
                      [ row 0.0 [ 3.0 ] [ nan ]; row 2.0 [ 5.0 ] [ nan ] ]
      }

      test "an algebraic equation passes on an input's ramp and its error" {
          // z = u, so x gains the mean of u times the interval.
          let spec =
              specOf "der(x) = z\n0 = z^3 + z - u^3 - u" [ state "x" 0.0 0.0 0.0 ] [ sensor "y" "x" 1.0 ]
              |> driven
              |> Algebraic.add [ Algebraic.create "z" 1.0 ]
              |> saying [ Equation.linearHold; Equation.inputStd "u" (formula "0.1*z") ]

          [ 0.0, 0.0; 8.0, pown (0.4 * 2.0) 2 ]
          |> expectEverywhere 1e-5 spec [ row 0.0 [ 3.0 ] [ nan ]; row 2.0 [ 5.0 ] [ nan ] ]
      }

      test "an input's std is tuned like a number, and that leaves the fingerprint alone" {
          let plain =
              driven (specOf "next(x) = u" [ state "x" 0.0 0.0 0.0 ] [ sensor "y" "x" 1.0 ])

          let model = Model.compile (saying [ Equation.inputStd "u" (Expr.number 1.0) ] plain)
          let tuned = Model.set [ "inputs.u.std", 3.0 ] model

          let estimates =
              run (using Method.Kf) tuned [| row 0.0 [ 1.0 ] [ nan ]; row 1.0 [ 1.0 ] [ nan ] |]

          Expect.equal (estimates[1].Covariance[0, 0]) 9.0 "variance"
          Expect.equal (Fingerprint.ofSpec tuned.Spec) (Fingerprint.ofSpec model.Spec) "tuned"

          for clause in
              [ Equation.linearHold
                Equation.noiseOnRates
                Equation.sensorStd "y" (formula "x") ] do
              Expect.notEqual (Fingerprint.ofSpec (saying [ clause ] plain)) (Fingerprint.ofSpec plain) clause.Name
      }

      test "a formula that is not finite is named" {
          let spec = specOf "next(x) = x" [ state "x" -1.0 1.0 0.0 ] [ sensor "y" "x^3" 1.0 ]

          for clause in
              [ Equation.sensorStd "y" (formula "sqrt(x)")
                Equation.stateNoise "x" (formula "sqrt(x)") ] do
              for method in [ Method.Ekf; Method.Ukf ] do
                  let rows = [| row 0.0 [] [ -1.0 ]; row 1.0 [] [ -1.0 ] |]

                  Expect.throwsC
                      (fun () -> run (using method) (Model.compile (saying [ clause ] spec)) rows |> ignore)
                      (fun error -> Expect.stringContains error.Message $"{clause.Name} is not finite" "message")
      } ]

let private together =
    [ test "on a simulated plant with every kind of noise, each method's bands hold the truth" {
          let rows, truth = reactorRecord 5L 600

          for settings in using Method.Cekfs :: everyMethod do
              for estimates in [ run settings reactor rows; smooth settings reactor rows ] do
                  let squares =
                      Array.zip estimates truth
                      |> Array.averageBy (fun (estimate, x) ->
                          pown (estimate.Mean[0] - x[0]) 2 / estimate.Covariance[0, 0])

                  between 0.8 1.25 squares $"{settings.Method}: mean squared error, in variances"
                  between 1.75 2.25 (estimates |> Array.averageBy _.Nis) $"{settings.Method}: NIS"
                  Expect.all estimates (fun estimate -> estimate.Status <> Status.Unconverged) "converged"
      }

      test "auto names a failed sensor under varying noise, and resumes exactly at any row" {
          let rows =
              fst (reactorRecord 6L 120) |> spoil 1 70 119 (fun _ reading -> reading + 1.0)

          for settings in [ using Method.Auto; { using Method.Auto with Adapt = true } ] do
              let estimates, events = monitored settings reactor [] rows
              Expect.equal [ for _, event, _ in eventsOf EventKind.Fault events -> event.Subject ] [ 1 ] "faults"
              let resumed = rows |> Array.fold Filter.step (Filter.start settings reactor)
              Expect.equal resumed["k"].Value ((Array.last estimates).Mean[2]) "k"
      }

      test "varying noise allocates nothing in a step" {
          let rows, _ = reactorRecord 7L 40

          for settings in everyMethod do
              let allocated () =
                  let estimator = Estimators.create reactor settings
                  let before = GC.GetAllocatedBytesForCurrentThread()

                  for row in rows do
                      step estimator row |> ignore

                  GC.GetAllocatedBytesForCurrentThread() - before

              // The first pass loads types.
              allocated () |> ignore
              Expect.equal (allocated ()) 0L $"{settings.Method}: bytes"
      } ]

let tests = testList "noise" (holds @ onRates @ formulas @ together)
