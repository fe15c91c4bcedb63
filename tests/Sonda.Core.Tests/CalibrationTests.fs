module internal Sonda.Core.Tests.CalibrationTests

open System
open System.Threading
open Expecto
open Sonda.Core

let private settings = using Method.Auto

let private fit (model: Model) (free: Free list) (experiments: Experiment list) =
    Tuning(model, settings, free).Fit experiments

let private one (rows: Row[]) = [ Experiment("", rows) ]

/// A model without states: y is a formula of constants and of the input u.
let private curve (formula: string) (constants: (string * float) list) (std: float) =
    Model.compile
        { ModelSpec.empty with
            Constants = constants
            Inputs = [ "u" ]
            Sensors = [ sensor "y" formula std ] }

let private points (pairs: (float * float) list) =
    [| for k, (u, y) in List.indexed pairs -> row (float k) [ u ] [ y ] |]

/// NIST's Statistical Reference Dataset BoxBOD, after Box, Hunter and Hunter (1978).
let private oxygenDemand =
    points [ 1.0, 109.0; 2.0, 149.0; 3.0, 149.0; 5.0, 191.0; 7.0, 213.0; 10.0, 224.0 ]

/// A to B to C, with more equations and a sensor of its own.
let private reaction (more: Equation list) (measures: string) =
    let spec =
        specOf
            "der(A) = u - k*A^n\nder(B) = k*A^n - m*B"
            [ state "A" 1.0 0.0 0.0; state "B" 0.1 0.0 0.0 ]
            [ sensor "a" "A" 0.02; sensor "b" measures 0.03 ]

    { spec with
        Equations = spec.Equations @ more
        Inputs = [ "u" ]
        Constants = [ "k", 0.8; "n", 1.5; "m", 0.3; "c", 0.7 ] }

/// Holds the search's gradient against differences of the likelihood, each from a model that is compiled afresh.
let private checkGradient (isExact: bool) (spec: ModelSpec) =
    let model = Model.compile spec

    let feed (e: int) (k: int) =
        [ 0.2 * float (e + 1) + 0.1 * sin (float k) ]

    let experiments =
        Array.init 2 (fun e ->
            let rows =
                Array.init 12 (fun k -> row (0.5 * float k) (feed e k) [ exp (-0.1 * float k); 0.5 ])

            Experiment(string e, rows))

    let unknowns =
        [| for key in
               [ "constants.k"
                 "constants.n"
                 "constants.c"
                 "states.B.initial"
                 "sensors.a.std" ] do
               yield Unknown(model, Free.key key, None)
           for e in 0..1 do
               yield Unknown(model, Free.key "constants.m", Some e) |]

    let likelihood =
        Likelihood(model, settings, unknowns, experiments, serially, CancellationToken.None)

    let point = Array.init unknowns.Length (fun i -> 0.03 * float (i + 1))
    let at = likelihood.TryAt(Effort.Full, point).Value

    let logLikelihood (i: int) (shift: float) =
        let models = likelihood.ModelsAt(Array.updateAt i (point[i] + shift) point)

        let close =
            { using Method.Cekf with
                Tolerance = 1e-11 }

        -0.5
        * Array.sumBy (fun (own: Innovations) -> own.Deviance) (Innovations.along close models model.Size experiments)

    Expect.equal likelihood.IsExact isExact "exact"

    for i in 0 .. unknowns.Length - 1 do
        let expected = (logLikelihood i 1e-5 - logLikelihood i -1e-5) / 2e-5
        near (1e-4 * abs expected + 1e-3) expected (at.Gradient i) unknowns[i].Key

let private gradients =
    let formula = Parse.expression

    [ "plain equations", true, reaction [] "c*B"
      "a first guess of constants and inputs", true, reaction [ Equation.initial "A" (formula "1 + c*u") ] "B"
      "a std that is a formula", true, reaction [ Equation.sensorStd "b" (formula "0.1*c*B") ] "B"
      "a linear hold", true, reaction [ Equation.linearHold ] "c*B"
      "an algebraic equation",
      true,
      reaction (Parse.equations "0 = z^3 + c*z - B") "z"
      |> Algebraic.add [ Algebraic.create "z" 0.5 ]
      "a state at its bound",
      true,
      { reaction [] "c*B" with
          States = [ state "A" 1.0 0.0 0.0; { state "B" 0.1 0.0 0.0 with Max = 0.6 } ] }
      "a fixed dead time", true, reaction [] "c*B + delay(u, 0.7)"
      "a free dead time", false, reaction [ Equation.linearHold ] "B + delay(u, c)"
      "process noise", false, reaction [ Equation.stateNoise "A" (formula "0.1*c*A") ] "B"
      "a parameter that goes on",
      false,
      { reaction [] "c*p*B" with
          Parameters = [ Variable.create "p" 1.0 0.2 ] } ]
    |> List.map (fun (name, isExact, spec) -> test $"the gradient is right with {name}" { checkGradient isExact spec })

let private fits =
    [ test "a model without states meets NIST's certified values" {
          let model = curve "a*(1 - exp(-b*u))" [ "a", 100.0; "b", 0.75 ] 17.088072423
          let a, b = Free.key "constants.a", Free.key "constants.b"
          let values = (fit model [ a; b ] (one oxygenDemand)).Values
          near 0.02 213.80940889 values[0].Value "a"
          near 2e-4 0.54723748542 values[1].Value "b"
          near 0.01 12.354515176 values[0].StandardError "the error of a"
          near 1e-4 0.10455993237 values[1].StandardError "the error of b"
      }

      test "a straight line has the errors, correlation and intervals of least squares" {
          // With u = 1 to 4, inv(X'X) is [1.5, -0.5; -0.5, 0.2]. The line is 0.5 + 1.4 u.
          let rows = points [ 1.0, 2.0; 2.0, 3.0; 3.0, 5.0; 4.0, 6.0 ]

          let free =
              [ Free.key "constants.a" |> Free.atLeast -infinity; Free.key "constants.b" ]

          let tuned =
              (fit (curve "a + b*u" [ "a", 1.0; "b", 1.0 ] 1.0) free (one rows)).WithIntervals()

          near 1e-3 (-0.5 / sqrt 0.3) (tuned.Correlation(0, 1)) "correlation"

          for value, (mean, variance) in Array.zip tuned.Values [| 0.5, 1.5; 1.4, 0.2 |] do
              near 2e-3 mean value.Value "value"
              near 1e-3 (sqrt variance) value.StandardError "error"
              near 5e-3 (mean - 1.96 * sqrt variance) (fst value.Interval.Value) "low"
              near 5e-3 (mean + 1.96 * sqrt variance) (snd value.Interval.Value) "high"
      }

      test "a profile is lopsided or open where the likelihood is" {
          // The mean of four readings is 0.1 +- 0.1. So 1 / k lies below 0.296, and may be 0.
          let rows = points [ 0.0, 0.0; 0.0, 0.2; 0.0, 0.1; 0.0, 0.1 ]
          let tuned = fit (curve "1/k" [ "k", 2.0 ] 0.2) [ Free.key "constants.k" ] (one rows)
          let low, high = tuned.WithIntervals().Values[0].Interval.Value
          near 5e-3 (1.0 / 0.296) low "low"
          Expect.equal high infinity "high"
      }

      test "bounds hold, and a positive constant stays positive" {
          let model, rows = curve "a" [ "a", 1.0 ] 0.1, points [ 0.0, -1.1; 0.0, -0.9 ]

          let fitted (free: Free) =
              (fit model [ free ] (one rows)).Values[0]

          let a = Free.key "constants.a"
          between 0.0 1e-4 (fitted a).Value "without bounds"
          Expect.equal (fitted a).Bound Bound.Zero "it is told"
          near 1e-4 -1.0 (fitted (Free.atLeast -infinity a)).Value "with either sign"

          for free, expected in
              [ Free.between 0.3 5.0 a, (0.3, Bound.Lower)
                Free.between -9.0 -2.0 a, (-2.0, Bound.Upper) ] do
              Expect.equal ((fitted free).Value, (fitted free).Bound) expected "at a bound"
      }

      test "several starts find the highest hill, in any order of work" {
          let rows = points [ for u in every 0.25 40 -> u, sin (2.7 * u) ]
          let free = [ Free.key "constants.w" |> Free.between 0.1 10.0 ]

          let tuning () =
              Tuning(curve "sin(w*u)" [ "w", 0.5 ] 0.1, settings, free)

          let single, forwards, backwards = tuning (), tuning (), tuning ()
          single.Starts <- Some 1
          backwards.ForEach <- ForEach(fun count body -> Seq.iter body.Invoke (seq { count - 1 .. -1 .. 0 }))
          let found = forwards.Fit(rows).Values[0].Value
          Expect.isLessThan (single.Fit(rows).Values[0].Value) 2.0 "one start"
          near 1e-4 2.7 found "several"
          Expect.equal (backwards.Fit(rows).Values[0].Value) found "backwards"
      }

      test "experiments share a rate, and each has its own start" {
          let model =
              Model.compile
                  { specOf "der(x) = -k*x" [ state "x" 1.0 0.0 0.0 ] [ sensor "y" "x" 0.01 ] with
                      Constants = [ "k", 2.0 ] }

          let experiments =
              [ for start in [ 2.0; 7.0; 3.0 ] ->
                    Experiment($"from {start}", [| for t in every 0.5 8 -> row t [] [ start * exp (-0.4 * t) ] |]) ]

          let tuned =
              fit model [ Free.key "constants.k"; Free.key "states.x.initial" |> Free.perExperiment ] experiments

          Array.iter2
              (fun expected (value: FittedValue) -> near 1e-4 expected value.Value value.Key)
              [| 0.4; 2.0; 7.0; 3.0 |]
              tuned.Values

          Expect.equal tuned.Values[2].Experiment (Some "from 7") "its name"
          near 1e-4 3.0 (Model.get "states.x.initial" tuned.Model) "the median"
      }

      test "an analyser's reading counts at the time that it describes" {
          let spec = specOf "der(x) = -k*x" [ state "x" 1.0 0.0 0.0 ] [ sensor "y" "x" 0.01 ]
          let late = spec.Equations @ [ Equation.sensorDelay "y" 1.5 ]

          let model =
              Model.compile
                  { spec with
                      Constants = [ "k", 1.0 ]
                      Equations = late }

          let rows = [| for t in every 1.0 9 -> row t [] [ exp (-0.4 * (t - 1.5)) ] |]
          near 1e-4 0.4 ((fit model [ Free.key "constants.k" ] (one rows)).Values[0].Value) "k"
      }

      test "a parameter goes on from one experiment to the next" {
          // Two readings of one unknown of variance 1, each with noise 1, have the covariance [2, 1; 1, 2].
          let model =
              Model.compile
                  { ModelSpec.empty with
                      Constants = [ "c", 0.0 ]
                      Parameters = [ Variable.create "p" 0.0 1.0 ]
                      Sensors = [ sensor "y" "p + c" 1.0 ] }

          let tuned =
              fit model [ Free.key "constants.c" ] [ for y in [ 1.0; 3.0 ] -> Experiment("", [| row 0.0 [] [ y ] |]) ]

          near 1e-5 (-log(2.0 * Math.PI) - 0.5 * log 3.0 - 1.0) tuned.LogLikelihood "log likelihood"
      }

      test "a std does not collapse onto a reading that can be matched exactly" {
          // The first reading meets a certain start, and process noise explains all the others.
          let walk = specOf "next(x) = x" [ state "x" 0.0 0.0 1.0 ] [ sensor "y" "x" 0.1 ]
          let rows = [| for t in every 1.0 30 -> row t [] [ t ] |]
          let tuned = fit (Model.compile walk) [ Free.key "sensors.y.std" ] (one rows)
          Expect.equal (tuned.Values[0].Value, tuned.Values[0].Bound) (0.1, Bound.Held) "held"
      }

      test "a fit does not pass for better by doing without readings" {
          // At c = 0 the readings have no variance, and the filter passes over them.
          let spec = (curve "0" [ "c", 3.0 ] 1.0).Spec

          let model =
              Model.compile
                  { spec with
                      Equations = [ Equation.sensorStd "y" (Parse.expression "c") ] }

          let free = Free.key "constants.c" |> Free.between 0.0 5.0

          let unknowns, rows =
              [| Unknown(model, free, None) |], points [ 0.0, 2.0; 0.0, -2.0 ]

          let likelihood =
              Likelihood(model, settings, unknowns, Array.ofList (one rows), serially, CancellationToken.None)

          Expect.isNone (likelihood.TryAt(Effort.Full, [| unknowns[0].Low |])) "no readings"
          near 1e-2 2.0 ((fit model [ free ] (one rows)).Values[0].Value) "the std"
      } ]

let private growth =
    let outcomeOf (equations: string) (names: string list) (sensitive: bool) =
        let model =
            Model.compile (specOf equations [ for name in names -> state name 1.0 0.0 0.0 ] [])

        let x = Array.copy model.Start.Mean
        Integrator(model.Functions.Dynamics, model.Ranges, 1e-6).Integrate(x, [||], 0.0, 1.0, sensitive), x

    // The ring's eigenvalues are 1e10 (-1 - g) and 1e10 (-1 + g/2 +- i g sqrt(3)/2), so it is stable for g < 2.
    let ring (gain: string) =
        $"der(a) = 1e10*(-a - {gain}*c)\nder(b) = 1e10*(-b + {gain}*a)\nder(c) = 1e10*(-c + {gain}*b)"

    [ for name, equations, names in
          [ "two real modes", "der(a) = 3e10*a\nder(b) = 3e10*b", [ "a"; "b" ]
            "an oscillation", "der(a) = 1e10*b\nder(b) = 1e10*(0.5*b - a)", [ "a"; "b" ]
            "an oscillation with a stable diagonal", ring "3", [ "a"; "b"; "c" ] ] do
          test $"a long step does not hide the growth of {name}" {
              for sensitive in [ false; true ] do
                  Expect.notEqual (fst (outcomeOf equations names sensitive)) Outcome.Done "outcome"
          }

      test "a stiff oscillation that decays is not taken for one that grows" {
          let outcome, x = outcomeOf (ring "1.5") [ "a"; "b"; "c" ] true
          Expect.equal outcome Outcome.Done "outcome"
          near 1e-6 0.0 x[0] "a"
      } ]

let tests = testList "calibration" (gradients @ fits @ growth)
