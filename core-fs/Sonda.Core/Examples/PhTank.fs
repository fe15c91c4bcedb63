/// The simulated record of the pH example: a neutralisation tank with the constants of Henson and Seborg (1994).
module internal Sonda.Core.PhTank

open System

[<Literal>]
let private Equations =
    """
    der(Wa) = (16.6*(3e-3 - Wa) + buffer*(-3e-2 - Wa) + base*(-3.05e-3 - Wa)) / 2900
    der(Wb) = (16.6*(0 - Wb) + buffer*(3e-2 - Wb) + base*(5e-5 - Wb)) / 2900
    0 = Wa + 10^(pH - 14) - 10^(-pH) + Wb*(1 + 2*10^(pH - 10.25))/(1 + 10^(6.35 - pH) + 10^(pH - 10.25))
    """

/// Seconds between rows.
[<Literal>]
let private Interval = 15.0

[<Literal>]
let private Rows = 480

/// The true plant, whose buffer flow is an input.
let private plant () : Model =
    let invariant (name: string) (initial: float) =
        { Variable.create name initial 0.0 with
            Noise = 2e-7 }

    { ModelSpec.empty with
        Inputs = [ "base"; "buffer" ]
        States = [ invariant "Wa" -4.32e-4; invariant "Wb" 5.28e-4 ]
        Equations = Parse.equations Equations
        Sensors = [ Sensor.create "probe" (Expr.named "pH") 0.02 ]
        NoisePeriod = Interval }
    |> Algebraic.add
        [ { Algebraic.create "pH" 7.0 with
              Min = 0.0
              Max = 14.0 } ]
    |> Model.compile

/// Two hours of steps in the base flow. From the 40th minute to the 80th, the buffer flow sinks from 0.55 to 0.2 mL/s.
let record (seed: int64) : SimulatedRecord =
    let model = plant ()
    let simulator, report = Simulator(model, 1e-9, Nullable seed), Report model
    let random = SeededRandom(seed + 1L)

    let baseFlows =
        Array.init (Rows / 20) (fun _ -> Math.Round(random.Between(14.8, 16.2), 2))

    let row (k: int) =
        let time = Interval * float k
        let buffer = 0.55 - 0.35 * Math.Clamp((time / 60.0 - 40.0) / 40.0, 0.0, 1.0)
        let inputs = [| baseFlows[k / 20]; buffer |]
        simulator.Step(time, ReadOnlySpan inputs, ReadOnlySpan [| nan |])
        report.Invalidate()
        let stage = simulator.History.Latest
        let value (index: int) = report.Value(stage, index)
        [| time; inputs[0]; stage.Readings[0] |], [| time; value 0; value 1; buffer; value 2 |]

    let rows, truth = Array.init Rows row |> Array.unzip

    { Columns = [| "time"; "base"; "probe" |]
      Rows = rows
      TruthColumns = [| "time"; "Wa"; "Wb"; "buffer"; "pH" |]
      Truth = truth }
