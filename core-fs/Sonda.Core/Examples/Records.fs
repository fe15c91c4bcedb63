namespace Sonda.Core

open System

/// A simulated record: what a historian would hold, and the truth behind it. Each row starts with its time.
type internal SimulatedRecord =
    { Columns: string[]
      Rows: float[][]
      TruthColumns: string[]
      Truth: float[][] }

/// When the exchanger's faults come, in hours; infinity for never.
type internal ExchangerFaults =
    {
        FoulingStarts: float
        /// The growth of F in a day.
        FoulingRate: float
        Blocks: float
        /// The share of k1 that the blockage takes.
        Blockage: float
        Repaired: float
    }

/// A signal that wanders about 0 with a deviation of 1, and forgets its past in about `memory` rows.
[<Sealed>]
type internal Wander(random: SeededRandom, memory: float) =
    let keep = exp (-1.0 / memory)
    let mutable value = random.Normal()

    member _.Next() : float =
        value <- keep * value + sqrt (1.0 - keep * keep) * random.Normal()
        value

/// A level that jumps to a new random value at random times.
[<Sealed>]
type internal Setpoint(random: SeededRandom, low: float, high: float, shortest: float, longest: float) =
    let mutable value = 0.0
    let mutable remaining = 0.0

    member _.Next() : float =
        if remaining <= 0.0 then
            value <- random.Between(low, high)
            remaining <- random.Between(shortest, longest)

        remaining <- remaining - 1.0
        value

/// The generators of the examples' records. None of them is measured data.
module internal Records =
    let private step (simulator: Simulator) (time: float) (inputs: float[]) : Stage =
        simulator.Step(time, ReadOnlySpan inputs, ReadOnlySpan(Array.create simulator.Model.Sensors.Length nan))
        simulator.History.Latest

    /// 20 time units of the CSTR from (0.01, 0.2, 8, 6), without noise, as the paper's table needs.
    let cstr () : SimulatedRecord =
        let start =
            [ for i, value in List.indexed [ 0.01; 0.2; 8.0; 6.0 ] -> $"states.x{i + 1}.initial", value ]

        let simulator =
            Simulator(Model.set start (Model.compile (Cstr.spec ())), 1e-11, Nullable())

        let truth =
            Array.init 201 (fun k ->
                Array.append [| float k / 10.0 |] (step simulator (float k / 10.0) [| 2.3 |]).Belief.Posterior.Mean)

        { Columns = [| "t"; "qc"; "y1"; "y2" |]
          Rows = truth |> Array.map (fun row -> [| row[0]; 2.3; row[1]; row[2] |])
          TruthColumns = [| "time"; "x1"; "x2"; "x3"; "x4" |]
          Truth = truth }

    let exampleFaults: ExchangerFaults =
        { FoulingStarts = 24.0 * 45.0
          FoulingRate = 1.1e-4
          Blocks = 24.0 * 88.0
          Blockage = 0.1
          Repaired = 24.0 * 121.0 }

    /// 150 days of hourly rows, with load changes, a day of decoking each month, and a few missing or outliers.
    let exchanger (seed: int64) (faults: ExchangerFaults) : SimulatedRecord =
        let spec = QuenchExchanger.spec ()

        let driven =
            Model.compile
                { spec with
                    Parameters = []
                    Inputs = spec.Inputs @ [ "k1"; "F" ]
                    Valid = None }

        let simulator = Simulator(driven, 1e-6, Nullable())
        let random = SeededRandom seed
        let load = Setpoint(random, 22.0, 30.0, 48.0, 200.0)

        let flow, inlet, outlet =
            Wander(random, 6.0), Wander(random, 24.0), Wander(random, 24.0)

        step simulator -3600.0 [| 7.0; 770.0; 172e3; 0.057; 0.002 |] |> ignore

        let row (hour: float) =
            let isDecoking =
                (hour + 24.0) % (24.0 * 33.0) < 24.0 && hour > 24.0
                || (hour >= faults.Repaired - 24.0 && hour < faults.Repaired)

            let isFaulty (start: float) = hour >= start && hour < faults.Repaired

            let fouling =
                0.002
                + (if isFaulty faults.FoulingStarts then
                       faults.FoulingRate * (hour - faults.FoulingStarts) / 24.0
                   else
                       0.0)

            let k1 =
                0.057
                * (if isFaulty faults.Blocks then
                       1.0 - faults.Blockage
                   else
                       1.0)

            let tonnes = (if isDecoking then 9.0 else load.Next()) + 0.25 * flow.Next()
            let celsius = (if isDecoking then 427.0 else 497.0) + 5.0 * inlet.Next()
            let kilopascals = (if isDecoking then 120.0 else 172.0) + 2.0 * outlet.Next()

            let state =
                (step simulator (3600.0 * hour) [| tonnes / 3.6; celsius + 273.15; 1e3 * kilopascals; k1; fouling |])
                    .Belief.Posterior.Mean

            let read (value: float) (std: float) =
                let chance = random.Uniform()

                if chance < 0.01 then
                    nan
                else
                    value + std * (random.Normal() + (if chance > 0.999 then 40.0 else 0.0))

            [| 3600.0 * hour
               tonnes
               celsius
               kilopascals
               read (state[0] - 273.15) 0.5
               read (state[1] / 1e3) 0.2 |],
            [| 3600.0 * hour
               yield!
                   (if isDecoking then
                        Array.create 4 nan
                    else
                        [| state[0]; state[1]; k1; fouling |]) |]

        let rows, truth = Array.init (150 * 24) (float >> row) |> Array.unzip

        { Columns = [| "timestamp"; "flow_t_h"; "inlet_C"; "outlet_kPa"; "outlet_C"; "inlet_kPa" |]
          Rows = rows
          TruthColumns = [| "time"; "To"; "Pi"; "k1"; "F" |]
          Truth = truth }

    /// A day at 5 s of y[k] = offset + a . y[k-1..] + b . u[k-1..] + e, about an operating point. The sensor adds noise of
    /// its own, and is down three times.
    let private blastFurnace
        (random: SeededRandom)
        (columns: string[])
        (a: float[])
        (b: float[][])
        (restOutput: float, restInputs: float[])
        (noise: float, sensor: float)
        (inputsAt: int -> float[])
        =
        let inputs = Array.init 17_280 inputsAt
        let y = Array.zeroCreate<float> inputs.Length

        let isDown (k: int) =
            (k >= 5_000 && k < 5_120)
            || (k >= 11_500 && k < 11_860)
            || (k >= 15_000 && k < 15_720)

        for k in 2 .. y.Length - 1 do
            let driven =
                b
                |> Array.mapi (fun u pair ->
                    pair[0] * (inputs[k - 1][u] - restInputs[u])
                    + pair[1] * (inputs[k - 2][u] - restInputs[u]))

            y[k] <- a[0] * y[k - 1] + a[1] * y[k - 2] + Array.sum driven + noise * random.Normal()

        let read (k: int) =
            if isDown k then
                nan
            else
                restOutput + y[k] + sensor * random.Normal()

        { Columns = Array.append [| "timestamp" |] columns
          Rows = inputs |> Array.mapi (fun k row -> [| 5.0 * float k; yield! row; read k |])
          TruthColumns = [| "time"; Array.last columns + "_fit" |]
          Truth = y |> Array.mapi (fun k value -> [| 5.0 * float k; restOutput + value |]) }

    /// A hot stove's gas flow FTC from its valve ZTC, gas pressure PTC and gas temperature TEC, with the coefficients of
    /// Majuste's model 4.11. The valve cycles, but for a stop and a slow restart in the afternoon.
    let stove (seed: int64) : SimulatedRecord =
        let random = SeededRandom seed

        let trim, pressure, temperature =
            Setpoint(random, -6.0, 6.0, 30.0, 150.0), Wander(random, 80.0), Wander(random, 1500.0)

        let mutable valve = 0.0

        let inputs =
            [| for k in 0..17_279 do
                   let restart =
                       if k < 9_600 then
                           1.0
                       else
                           Math.Clamp(float (k - 11_000) / 2_500.0, 0.0, 1.0)

                   let wanted =
                       if k % 1_800 >= 60 && k % 1_800 < 900 then
                           restart * (70.0 + trim.Next())
                       else
                           0.0

                   valve <- valve + Math.Clamp(wanted - valve, -5.0, 5.0)
                   [| valve; 650.0 + 6.0 * pressure.Next(); 40.0 + 0.8 * temperature.Next() |] |]

        let b =
            [| [| 44.4397; -44.1173 |]; [| -5.1656; 5.1863 |]; [| 34.8152; -34.7835 |] |]

        blastFurnace
            random
            [| "ZTC"; "PTC"; "TEC"; "FTC" |]
            [| 1.7464; -0.7476 |]
            b
            (0.0, [| 0.0; 650.0; 40.0 |])
            (1.5, 4.0)
            (Array.get inputs)

    /// Hot-metal temperature TGU from the blast's flow VAF, pressure PAF, temperature TSP, humidity UAT, oxygen VO2 and
    /// flame temperature TCS, with the coefficients of Majuste's model 5.1.
    let hotMetal (seed: int64) : SimulatedRecord =
        let random = SeededRandom seed

        let rest, swings =
            [| 6_000.0; 3.8; 1_180.0; 25.0; 12_000.0; 2_150.0 |], [| 300.0; 0.15; 25.0; 3.0; 400.0; 40.0 |]

        let moves =
            swings
            |> Array.map (fun _ -> Setpoint(random, -1.0, 1.0, 200.0, 1_200.0), Wander(random, 30.0))

        let inputsAt (_: int) =
            moves
            |> Array.mapi (fun u (setpoint, wander) -> rest[u] + swings[u] * (setpoint.Next() + 0.15 * wander.Next()))

        let b =
            [| [| 0.0001; -0.0001 |]
               [| -0.3282; 0.4694 |]
               [| -0.0657; 0.0660 |]
               [| -0.0136; 0.0331 |]
               [| -0.0015; 0.0016 |]
               [| -0.0015; 0.0016 |] |]

        blastFurnace
            random
            [| "VAF"; "PAF"; "TSP"; "UAT"; "VO2"; "TCS"; "TGU" |]
            [| 0.9744; 0.0241 |]
            b
            (1_490.0, rest)
            (0.1, 0.05)
            inputsAt
