namespace Sonda.Core

open System

/// A checked and compiled model. It is immutable, and any number of estimators and threads can share it.
[<Sealed>]
type Model internal (spec: ModelSpec, functions: Functions, known: Known) =
    let variables = List.toArray (spec.States @ spec.Parameters)
    let sensors = List.toArray spec.Sensors
    let size = variables.Length
    let taps = functions.Delays |> Option.map _.Taps |> Option.defaultValue [||]

    let covariance (given: float[,] option) (deviations: float[]) =
        match given with
        | Some full -> Matrix.Init(deviations.Length, deviations.Length, (fun i j -> 0.5 * (full[i, j] + full[j, i])))
        | None -> Matrix.Diagonal(deviations |> Array.map (fun std -> std * std))

    let start = Gaussian size

    let atFirstGuess (formulas: Deviations) (numbers: float[]) =
        formulas.AtFirstGuess(numbers, variables |> Array.map _.Initial)

    let processNoise =
        covariance spec.ProcessCovariance (atFirstGuess functions.Noise.Variables (variables |> Array.map _.Noise))

    let sensorNoise =
        covariance spec.SensorCovariance (atFirstGuess functions.Noise.Sensors (sensors |> Array.map _.Std))

    let inputStds =
        atFirstGuess functions.Noise.Inputs (Array.zeroCreate spec.Inputs.Length)

    do
        Values.copy (variables |> Array.map _.Initial) start.Mean
        start.Covariance.CopyFrom(covariance spec.InitialCovariance (variables |> Array.map _.Std))

    // The sizes come from the user's own numbers, so they change with the units.
    let ranges =
        let sizes i =
            [ start.Std i; sqrt processNoise[i, i]; abs start.Mean[i] ]
            |> List.filter (fun size -> size > 0.0)

        { Lower = variables |> Array.map _.Min
          Upper = variables |> Array.map _.Max
          Small = Array.init size (fun i -> if (sizes i).IsEmpty then 1e-6 else List.min (sizes i))
          Spread = Array.init size (fun i -> if (sizes i).IsEmpty then 1.0 else (sizes i).Head) }

    let rowInitials = lazy Initials.ofRow spec

    /// What the model was compiled from.
    member _.Spec: ModelSpec = spec

    /// Whether the equations and sensors are linear in the states and parameters. A sensor that wraps is not.
    member _.IsLinear: bool =
        functions.Dynamics.IsAffine
        && functions.Sensors.IsAffine
        && not functions.Angles.HasSensors

    member internal _.Angles: Angles = functions.Angles

    member internal _.IsDiscrete: bool = functions.IsDiscrete
    member internal _.Known: Known = known
    member internal _.IsLearnt: bool = known.IsLearnt
    member internal _.Functions: Functions = functions
    member internal _.Variables: Variable[] = variables
    member internal _.Sensors: Sensor[] = sensors
    member val internal Outputs: Output[] = List.toArray spec.Outputs

    /// The inputs that a row gives.
    member val internal Inputs: string[] = spec.Inputs |> List.take (spec.Inputs.Length - known.Count) |> List.toArray

    /// How many there are with the known values.
    member val internal AllInputs: int = spec.Inputs.Length

    member internal _.Delays: Delays option = functions.Delays
    member internal _.Analysers: Analysers = functions.Analysers
    member internal _.Taps: Tap[] = taps

    /// How many inputs the equations take, with the taps.
    member val internal Width: int = spec.Inputs.Length + taps.Length

    /// The states, parameters and outputs, in that order.
    member val internal Names: string[] =
        Array.append (variables |> Array.map _.Name) (spec.Outputs |> List.map _.Name |> List.toArray)

    member internal _.Size: int = size
    member internal _.Start: Gaussian = start
    member internal _.Ranges: Ranges = ranges

    /// Whether a first guess depends on the row, so that `Start` only holds its place.
    member internal _.StartsFromRow: bool = rowInitials.Value.IsSome

    /// The first guess of a batch that starts on this row, within the bounds. Where a formula is not finite, as without
    /// its inputs, `Start` stands in, and the variable's position is given too.
    member internal _.InitialAt(inputs: float[], time: float) : float[] * int option =
        let mean = Array.copy start.Mean
        let mutable unknown = None

        for initials in Option.toList rowInitials.Value do
            for i, value in Array.zip initials.States (Tape.interpret initials.Tape [||] inputs time) do
                if Double.IsFinite value then
                    mean[i] <- Math.Clamp(value, ranges.Lower[i], ranges.Upper[i])
                else
                    unknown <- Some i

        mean, unknown

    /// Q for one noise period, or for one step of a discrete model. A formula stands here, in R and in the inputs'
    /// deviations with its value at the first guess.
    member internal _.ProcessNoise: Matrix = processNoise

    member internal _.SensorNoise: Matrix = sensorNoise
    member internal _.InputStds: float[] = inputStds

    /// Whether Q or R must be worked out for each row.
    member val internal HasVaryingNoise: bool = functions.Noise.ShapesProcess || functions.Noise.Sensors.Varies

    /// Whether a variable's noise is a formula of more than constants.
    member internal _.NoiseVaries(variable: int) : bool =
        Array.IndexOf(functions.Noise.Variables.Varying, variable) >= 0

    member val internal HoldsLinearly: bool = functions.Ramped.IsSome

    /// Whether a row's inputs first act on the move to the next row.
    member val internal HoldsPrevious: bool = spec.Hold = Hold.Previous && functions.Ramped.IsNone

    /// The model with the error of each noisy input as one more parameter, of mean 0. It serves only to move a state.
    member internal _.WithInputErrors() : Model option =
        let error (input: int) =
            Variable.create spec.Inputs[input] 0.0 inputStds[input]

        functions.WithInputErrors
        |> Option.map (fun (dynamics, ramped) ->
            let widened =
                { spec with
                    Parameters = spec.Parameters @ [ for input in functions.Noise.Inputs.Places -> error input ]
                    InitialCovariance = None
                    ProcessCovariance = None }

            Model(
                widened,
                { functions with
                    Dynamics = dynamics
                    Ramped = ramped
                    WithInputErrors = None },
                known
            ))

    member val internal BoundsResiduals: bool =
        variables
        |> Array.exists (fun v -> Double.IsFinite v.ResidualMin || Double.IsFinite v.ResidualMax)
        || sensors
           |> Array.exists (fun s -> Double.IsFinite s.ResidualMin || Double.IsFinite s.ResidualMax)

    static member internal Discrete(spec: ModelSpec) : bool =
        spec.Step.IsSome
        || spec.Equations |> List.exists (fun equation -> equation.Defines = Defines.Next)
