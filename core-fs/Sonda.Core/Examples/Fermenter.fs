/// The simulated record of the fermenter example: Monod growth on glucose, first in batch and then on a rising feed.
module internal Sonda.Core.Fermenter

open System

[<Literal>]
let private Equations =
    """
    mu = 0.3*S/(1 + S)
    der(X) = (mu - feed/V)*X
    der(S) = feed/V*(400 - S) - mu*X/0.5
    der(V) = feed
    """

[<Literal>]
let private RowsPerHour = 10

[<Literal>]
let private Hours = 30

/// Hours between samples, and from a sample to its result.
[<Literal>]
let private SampleInterval = 3

[<Literal>]
let private Turnaround = 2.0

let private plant () : Model =
    let state (name: string) (initial: float) (noise: float) =
        { Variable.create name initial 0.0 with
            Noise = noise
            Min = 0.0 }

    let sensor (name: string) (measures: string) (std: float) =
        Sensor.create name (Parse.expression measures) std

    Model.compile
        { ModelSpec.empty with
            Inputs = [ "feed" ]
            States = [ state "X" 0.5 0.01; state "S" 10.0 0.01; state "V" 5.0 0.002 ]
            Equations = Parse.equations Equations
            Sensors =
                [ sensor "co2" "0.03*mu*X*V" 0.01
                  sensor "weight" "V" 0.02
                  sensor "biomass" "X" 0.3
                  sensor "glucose" "S" 0.05 ] }

/// In L/h. From the 7th hour it rises so as to hold the growth rate at 0.1 per hour.
let private feedAt (time: float) : float =
    if time < 7.0 then
        0.0
    else
        Math.Round(0.015 * exp (0.1 * (time - 7.0)), 3)

/// Each row's time, feed, readings and true states.
let private history (seed: int64) : (float * float * float[] * float[])[] =
    let simulator = Simulator(plant (), 1e-9, Nullable seed)

    Array.init (Hours * RowsPerHour + 1) (fun k ->
        let time = float k / float RowsPerHour
        simulator.Step(time, ReadOnlySpan [| feedAt time |], ReadOnlySpan(Array.create 4 nan))
        let stage = simulator.History.Latest
        time, feedAt time, Array.copy stage.Readings, Array.copy stage.Belief.Posterior.Mean)

/// What is read on line.
let record (seed: int64) : SimulatedRecord =
    let rows = history seed

    { Columns = [| "time"; "feed"; "co2"; "weight" |]
      Rows = [| for time, feed, readings, _ in rows -> [| time; feed; readings[0]; readings[1] |] |]
      TruthColumns = [| "time"; "X"; "S"; "V"; "mu_max"; "yield" |]
      Truth = [| for time, _, _, states in rows -> [| time; yield! states; 0.3; 0.5 |] |] }

let assayColumns: string[] = [| "time"; "reported"; "biomass"; "glucose" |]

/// What the laboratory reports of the same batch. The last sample's result comes before the batch ends.
let assays (seed: int64) : float[][] =
    [| for k, (time, _, readings, _) in Array.indexed (history seed) do
           if k % (SampleInterval * RowsPerHour) = 0 && time + Turnaround <= float Hours then
               [| time; time + Turnaround; readings[2]; readings[3] |] |]
