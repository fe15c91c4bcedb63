module internal Sonda.Core.Tests.AnalysisTests

open System
open Expecto
open Sonda.Core

let private driven equations states =
    Model.compile
        { specOf equations states [] with
            Inputs = [ "u" ] }

let private marked model low high =
    Sweep.branches serially model [| nan |] 0 low high
    |> Array.concat
    |> Array.filter (fun point -> point.Kind <> Bifurcation.None)
    |> Array.map (fun point -> point.Kind, point.Steady.Inputs[0])
    |> Array.sortBy snd

let private blindSpots (spec: ModelSpec) (input: int -> float) =
    let observability = Observability(Model.compile { spec with Inputs = [ "u" ] })

    for k in 0..99 do
        observability.Add(0.2 * float k, ReadOnlySpan [| input k |], ReadOnlySpan(Array.zeroCreate spec.Sensors.Length))

    [ for spot in observability.BlindSpots() -> List.ofArray spot.Names, spot.Fades ]

let private tune (model: Model) keys (rows: Row[]) =
    Tuning(model, using Method.Auto, List.map Free.key keys).Fit rows

let tests =
    testList
        "analysis"
        [ test "the CSTR has the paper's five steady states" {
              let found =
                  SteadyStates.find serially (Model.set [ "states.x4.min", -1.0 ] (cstrAt hot)) [| 2.3 |] 1000

              Array.iter2
                  (fun expected (steady: SteadyState) -> near 1e-4 expected steady.State[2] "x3")
                  [| 7.9833; 7.0503; 4.0036; 2.2697; 0.3209 |]
                  found

              Expect.sequenceEqual
                  (found |> Array.map (fun steady -> steady.Growing = 0))
                  [ true; false; true; false; true ]
                  "stability"
          }

          test "a map's fixed points are judged by the unit circle" {
              // The logistic map rests at 0 and at 1 - 1/u, where its slope is 2 - u.
              for u, stable in [ 2.5, true; 3.2, false ] do
                  let found =
                      SteadyStates.find serially (driven "next(x) = u*x*(1 - x)" [ state "x" 0.3 1.0 0.0 ]) [| u |] 50

                  Expect.hasLength found 2 "count"
                  near 1e-9 (1.0 - 1.0 / u) found[1].State[0] "value"
                  Expect.equal (found[1].Growing = 0) stable "stability"
          }

          test "no steady state, and a line of them, are both told" {
              Expect.isEmpty
                  (SteadyStates.find serially (driven "der(x) = u + x^2" [ state "x" 0.3 1.0 0.0 ]) [| 1.0 |] 50)
                  "none"

              let line =
                  SteadyStates.find
                      serially
                      (driven "der(a) = b - a\nder(b) = a - b" [ state "a" 1.0 1.0 0.0; state "b" 0.0 1.0 0.0 ])
                      [| 0.0 |]
                      50

              Expect.sequenceEqual (line |> Array.map _.IsIsolated) [ false ] "a line"
          }

          test "a sweep finds the folds of a cubic and of a closed loop" {
              for equations, at in [ "der(x) = u + x - x^3", 2.0 / sqrt 27.0; "der(x) = 0.49 - x^2 - u^2", 0.7 ] do
                  let points = marked (driven equations [ state "x" 0.1 1.0 0.0 ]) -1.0 1.0
                  Expect.sequenceEqual (Array.map fst points) [ Bifurcation.Fold; Bifurcation.Fold ] equations
                  Array.iter2 (fun expected (_, actual) -> near 1e-7 expected actual "place") [| -at; at |] points
          }

          test "a sweep finds the Brusselator's Hopf point at 1 + a^2" {
              let model =
                  driven
                      "der(x) = 1.5 - (u + 1)*x + x^2*y\nder(y) = u*x - x^2*y"
                      [ { state "x" 1.0 1.0 0.0 with Min = 0.1 }; state "y" 1.0 1.0 0.0 ]

              let kind, at = Array.exactlyOne (marked model 1.0 5.0)
              Expect.equal kind Bifurcation.Hopf "kind"
              near 1e-7 3.25 at "place"
          }

          let decades = Any.pair (Any.between -8.0 8.0) (Any.between -8.0 8.0)

          forAll "a product's factors cannot be told apart, in any units" 10 decades (fun (decadeOfU, decadeOfA) ->
              let a, b = 10.0 ** decadeOfU, 10.0 ** decadeOfA

              let spec =
                  { specOf "der(T) = U*A/ab*(u - T) + Q" [ state "T" 1.0 1.0 0.0 ] [ sensor "y" "T" 0.1 ] with
                      Constants = [ "ab", a * b ]
                      Parameters =
                          [ Variable.create "U" a a
                            Variable.create "A" b (0.1 * b)
                            Variable.create "Q" 0.5 1.0
                            Variable.create "idle" 1.0 1.0 ] }

              Expect.equal
                  (blindSpots spec (fun k -> sin (float k)))
                  [ [ "U"; "A" ], false; [ "idle" ], false ]
                  "blind spots")

          test "what can be told apart depends on the record, and a stable blind spot fades" {
              let spec =
                  { specOf "der(z) = -z" [ state "z" 1.0 1.0 0.0 ] [ sensor "y" "gain*u + bias" 0.1 ] with
                      Parameters = [ Variable.create "gain" 1.0 1.0; Variable.create "bias" 0.0 1.0 ] }

              Expect.equal
                  (blindSpots spec (fun _ -> 2.0))
                  [ [ "z" ], true; [ "gain"; "bias" ], false ]
                  "a constant input"

              Expect.equal (blindSpots spec float) [ [ "z" ], true ] "a moving one"
          }

          test "tuning gives the textbook estimates and errors of a mean and a deviation" {
              let random = SeededRandom 1L
              let values = Array.init 400 (fun _ -> 5.0 + 2.0 * random.Normal())
              let mean = Array.average values
              let std = sqrt (values |> Array.averageBy (fun value -> pown (value - mean) 2))

              let model =
                  Model.compile
                      { ModelSpec.empty with
                          Parameters = [ Variable.create "m" 1.0 0.0 ]
                          Sensors = [ sensor "y" "m" 0.1 ] }

              let tuned =
                  tune
                      model
                      [ "parameters.m.initial"; "sensors.y.std" ]
                      (values |> Array.mapi (fun k value -> row (float k) [] [ value ]))

              Expect.isTrue tuned.Converged "converged"

              Array.iter2
                  (fun expected actual -> near 1e-3 expected actual "figure")
                  [| mean; std; std / 20.0; std / sqrt 800.0 |]
                  (Array.append (tuned.Values |> Array.map _.Value) (tuned.Values |> Array.map _.StandardError))

              near 1e-3 (-200.0 * (1.0 + log (2.0 * Math.PI * std * std))) tuned.LogLikelihood "log likelihood"
          }

          test "tuning recovers a constant and both noise levels within its own errors" {
              let plant k noise std =
                  Model.compile
                      { specOf "der(x) = u - k*x^3" [ state "x" 1.0 0.1 noise ] [ sensor "y" "x" std ] with
                          Inputs = [ "u" ]
                          Constants = [ "k", k ] }

              let rows, _ =
                  simulate (plant 0.5 0.1 0.03) 1L (every 0.2 500) (fun k -> [ 1.0 + sin (0.1 * float k) ])

              let tuned =
                  tune (plant 2.0 0.0 1.0) [ "constants.k"; "states.x.noise"; "sensors.y.std" ] rows

              for i, truth in List.indexed [ 0.5; 0.1; 0.03 ] do
                  near (3.0 * tuned.Values[i].StandardError) truth tuned.Values[i].Value "value"
                  Expect.isLessThan tuned.Values[i].StandardError (0.15 * truth) "error"
          }

          test "tuning says which numbers the record leaves open" {
              let model =
                  Model.compile
                      { ModelSpec.empty with
                          Parameters = [ Variable.create "p" 1.0 0.0 ]
                          Constants = [ "a", 1.0; "b", 2.0 ]
                          Sensors = [ sensor "y" "a*b*p" 0.1 ] }

              let tuned =
                  tune model [ "constants.a"; "constants.b" ] [| for t in every 1.0 20 -> row t [] [ 6.0 ] |]

              near 1e-3 6.0 (tuned.Values[0].Value * tuned.Values[1].Value) "their product"
              Expect.all (tuned.Values |> Array.map _.StandardError) Double.IsInfinity "errors"
          }

          test "scores follow their definitions" {
              let score = Score()

              [ 0.0, 1.0, 0.0; 1.0, 4.0, 2.0; 1.5, 0.0, nan; 2.0, 2.0, 4.0 ]
              |> List.iter score.Add

              near 1e-12 (sqrt 3.0) score.Rmse "RMSE"
              near 1e-12 (3.0 / sqrt 8.0) score.Nrmse "NRMSE"
              near 1e-12 4.0 score.Itae "ITAE"
          } ]
