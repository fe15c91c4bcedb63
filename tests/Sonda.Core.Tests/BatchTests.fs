module internal Sonda.Core.Tests.BatchTests

open Expecto
open Sonda.Core

/// x grows at an unknown rate from its charge, which is known exactly.
let private growth () =
    Model.compile
        { ModelSpec.empty with
            Inputs = [ "charge" ]
            States = [ Variable.create "x" 0.0 0.0 ]
            Parameters = [ Variable.create "rate" 0.0 1.0 ]
            Equations = Equation.initial "x" (Expr.named "charge") :: Parse.equations "der(x) = rate"
            Sensors = [ Sensor.create "y" (Expr.named "x") 1.0 ] }

let private row (time: float) (charge: float) (reading: float) =
    { Time = time
      Inputs = [| charge |]
      Readings = [| reading |] }

let tests =
    testList
        "batches"
        [ test "a filter starts its states again, and keeps its parameters" {
              for method in [ Method.Auto; Method.Kf; Method.Ukf; Method.Mhe ] do
                  let take (rows: Row list) (filter: Filter) = List.fold Filter.step filter rows

                  let last =
                      Filter.start (Settings.create method) (growth ())
                      |> take [ row 0.0 5.0 nan; row 1.0 5.0 6.0 ]
                      |> Filter.startBatch
                      |> take [ row 0.0 8.0 nan; row 1.0 8.0 10.0 ]

                  // The mean of the first guess and the two growths, 0, 1 and 2, which weigh alike.
                  Expect.floatClose Accuracy.high last["rate"].Value 1.0 $"the rate under {method}"
                  Expect.floatClose Accuracy.high last["rate"].Std (sqrt (1.0 / 3.0)) "its deviation"
                  Expect.floatClose Accuracy.high last["x"].Value 9.0 "the state"
          } ]
