[<AutoOpen>]
module internal Sonda.Core.Tests.Support

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let seeded count =
    { FsCheckConfig.defaultConfig with
        maxTest = count
        replay = Some(20261UL, 1217UL, None) }

/// A property. FsCheck draws the same inputs each time, and shrinks one that fails.
let forAll (name: string) (count: int) (inputs: FsCheck.Arbitrary<'T>) (check: 'T -> unit) : Test =
    testPropertyWithConfig (seeded count) name (FsCheck.FSharp.Prop.forAll inputs check)

/// A property whose input is white noise, which has no simpler form. FsCheck picks the same seeds each time.
let property name count (check: SeededRandom -> unit) =
    testPropertyWithConfig (seeded count) name (fun (FsCheck.DoNotSize(seed: int64)) -> check (SeededRandom seed))

let serially =
    ForEach(fun count body -> Seq.iter body.Invoke (seq { 0 .. count - 1 }))

let near (within: float) (expected: float) (actual: float) what =
    let error = abs (actual - expected)

    if Double.IsNaN error || error > within then
        failtest $"{what}: {actual}, expected {expected} within {within}"

let between (low: float) (high: float) (actual: float) what =
    near (0.5 * (high - low)) (0.5 * (low + high)) actual what

let refusal (work: unit -> 'T) =
    try
        work () |> ignore
        failtest "It was not refused."
    with :? ProblemException as problem ->
        problem

type SeededRandom with
    member random.Whole(low: int, high: int) =
        int (floor (random.Between(float low, float high + 1.0)))

let dense (matrix: Matrix) =
    Matrix<float>.Build.DenseOfArray(matrix.ToArray())

let ours (matrix: Matrix<float>) =
    Matrix.Init(matrix.RowCount, matrix.ColumnCount, (fun i j -> matrix[i, j]))

let state name initial std noise =
    { Variable.create name initial std with
        Noise = noise }

let sensor name text std =
    Sensor.create name (Parse.expression text) std

let specOf equations states sensors =
    { ModelSpec.empty with
        Equations = Parse.equations equations
        States = states
        Sensors = sensors }

let row time inputs readings =
    { Time = time
      Inputs = Array.ofList inputs
      Readings = Array.ofList readings }

let step (estimator: Estimator) (row: Row) =
    estimator.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
    estimator.History.Latest

type Snapshot =
    { Mean: Vector<float>
      Covariance: Matrix<float>
      Status: Status
      Nis: float }

let snapshot (stage: Stage) =
    { Mean = Vector<float>.Build.DenseOfArray stage.Belief.Posterior.Mean
      Covariance = dense stage.Belief.Posterior.Covariance
      Status = stage.Status
      Nis = stage.Nis }

let run settings model (rows: Row[]) =
    let estimator = Estimators.create model settings
    rows |> Array.map (step estimator >> snapshot)

let smooth settings (model: Model) (rows: Row[]) =
    let estimator = Estimators.create model settings
    let smoother, stage = Smoother estimator, Stage model

    for row in rows do
        step estimator row |> ignore
        smoother.Record()

    smoother.Smooth()

    Array.init rows.Length (fun k ->
        smoother.Read(k, stage)
        snapshot stage)

/// Each row's estimate, and every event with its row and its words.
let monitored settings model alarms (rows: Row[]) =
    let monitor = Monitor(Estimators.create model settings, Array.ofList alarms)
    let events = ResizeArray()

    let estimates =
        rows
        |> Array.mapi (fun k row ->
            monitor.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
            events.AddRange(monitor.Events |> Seq.map (fun event -> k, event, monitor.Describe event))
            snapshot monitor.Estimator.History.Latest)

    estimates, List.ofSeq events

let eventsOf kind events =
    events |> List.filter (fun (_, event: EventRecord, _) -> event.Kind = kind)

/// The rows with one sensor's readings changed from one row to another.
let spoil (sensor: int) (first: int) (last: int) (change: int -> float -> float) (rows: Row[]) =
    rows
    |> Array.mapi (fun k row ->
        let readings = Array.copy row.Readings

        if k >= first && k <= last then
            readings[sensor] <- change k readings[sensor]

        { row with Readings = readings })

let blank sensor first last =
    spoil sensor first last (fun _ _ -> nan)

let using method = Settings.create method

let window method horizon =
    { Settings.create method with
        Horizon = Some horizon }

/// Rows of a simulated record, and the true state at each.
let simulate (model: Model) (seed: int64) (times: float[]) (inputsAt: int -> float list) =
    let simulator = Simulator(model, 1e-9, Nullable seed)

    times
    |> Array.mapi (fun k time ->
        let stage = step simulator (row time (inputsAt k) [ for _ in model.Sensors -> nan ])
        row time (inputsAt k) (List.ofArray stage.Readings), Array.copy stage.Belief.Posterior.Mean)
    |> Array.unzip

let every (interval: float) count =
    Array.init count (fun k -> float k * interval)

/// Means within a share of the expected deviations, and covariances within that share of their products.
let agree (within: float) (expected: Snapshot[]) (actual: Snapshot[]) what =
    for k, (want, got) in Array.indexed (Array.zip expected actual) do
        let std i =
            sqrt (max 0.0 want.Covariance[i, i]) + 1e-4

        for i in 0 .. want.Mean.Count - 1 do
            near (within * std i) want.Mean[i] got.Mean[i] $"{what}: mean {i} at row {k}"

            for j in 0 .. want.Mean.Count - 1 do
                near
                    (within * std i * std j)
                    want.Covariance[i, j]
                    got.Covariance[i, j]
                    $"{what}: covariance {i},{j} at row {k}"
