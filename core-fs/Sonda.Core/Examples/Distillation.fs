/// The simulated record of the column example: 32 stages with constant molar flows and relative volatility.
module internal Sonda.Core.Distillation

open System

[<Literal>]
let private Equations =
    """
    y[i] = 1.7*x[i]/(1 + 0.7*x[i]) for i in 2..32
    der(x[1]) = boilup*(y[2] - x[1]) / 4
    der(x[i]) = (reflux*(x[i-1] - x[i]) + boilup*(y[i+1] - y[i])) / 0.6 for i in 2..15
    der(x[16]) = (z + reflux*x[15] - (reflux + 1)*x[16] + boilup*(y[17] - y[16])) / 0.6
    der(x[i]) = ((reflux + 1)*(x[i-1] - x[i]) + boilup*(y[i+1] - y[i])) / 0.6 for i in 17..31
    der(x[32]) = ((reflux + 1)*(x[31] - x[32]) + boilup*(x[32] - y[32])) / 6
    """

[<Literal>]
let private Stages = 32

/// A minute apart.
[<Literal>]
let private Rows = 360

/// The minutes in which the column settles before the record begins.
[<Literal>]
let private Settling = 2000

/// The stages that have a thermometer.
let private measured = [ 6; 12; 21; 27 ]

/// The true plant, whose feed composition is an input.
let private plant () : Model =
    let boiling =
        LookupTable.curve
            Interpolation.Cubic
            [| 0.0; 0.2; 0.4; 0.6; 0.8; 1.0 |]
            [| 98.4; 94.1; 90.3; 86.9; 83.8; 81.0 |]

    let thermometer (stage: int) =
        Sensor.create $"T{stage}" (LookupTable.at boiling [ Expr.named $"x[{stage}]" ]) 0.05

    { ModelSpec.empty with
        Inputs = [ "reflux"; "boilup"; "z" ]
        States =
            [ for stage in 1..Stages ->
                  { Variable.create $"x[{stage}]" 0.5 0.0 with
                      Noise = 1e-4 } ]
        Equations = Parse.equations Equations
        Sensors = List.map thermometer measured }
    |> Model.compile

/// Six hours of steps in the reflux. From the third hour to the fourth, the feed gets leaner: from 0.5 to 0.46.
let record (seed: int64) : SimulatedRecord =
    let simulator = Simulator(plant (), 1e-8, Nullable seed)
    let random = SeededRandom(seed + 1L)

    let refluxes =
        Array.init (Rows / 40) (fun _ -> Math.Round(random.Between(1.585, 1.615), 3))

    let step (minute: int) (reflux: float) =
        let z = 0.5 - 0.04 * Math.Clamp(float (minute - 120) / 60.0, 0.0, 1.0)
        simulator.Step(float minute, ReadOnlySpan [| reflux; 2.1; z |], ReadOnlySpan(Array.create measured.Length nan))
        let stage = simulator.History.Latest

        [| float minute; reflux; 2.1; yield! stage.Readings |],
        [| float minute; yield! stage.Belief.Posterior.Mean; z |]

    for minute in -Settling .. 20 .. -1 do
        step minute 1.6 |> ignore

    let rows, truth = Array.init Rows (fun k -> step k refluxes[k / 40]) |> Array.unzip

    { Columns = [| "time"; "reflux"; "boilup"; yield! List.map (sprintf "T%d") measured |]
      Rows = rows
      TruthColumns = [| "time"; yield! Array.init Stages (fun i -> $"x[{i + 1}]"); "z" |]
      Truth = truth }
