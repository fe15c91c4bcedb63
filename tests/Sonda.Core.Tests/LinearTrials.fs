/// Linear plants with simulated records, for properties. Shrinking keeps what a property may rely on: a covariance that
/// was definite stays so, A gains no norm above its limit, and the readings are always those of the plant.
[<AutoOpen>]
module internal Sonda.Core.Tests.LinearTrials

open FsCheck
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

/// One row of a record: its input, and the sensors that give no reading.
type Sampling = { Input: float; Gaps: int list }

type Trial =
    { Plant: Linear
      Record: Sampling[]
      NoiseSeed: int64 }

/// What Q and the first covariance may be.
[<RequireQualifiedAccess>]
type Ranks =
    | Full
    | Any

/// A little over 1, so that some plants are unstable and yet stay finite over a record.
[<Literal>]
let private LargestNorm = 1.05

let drawPlant (ranks: Ranks) (size: int) : Gen<Linear> =
    // Two more columns than rows keep a root's product well away from singular.
    let rank =
        match ranks with
        | Ranks.Full -> Gen.constant (size + 2)
        | Ranks.Any -> Gen.choose (0, size)

    let covariance = rank |> Gen.bind (Draw.covariance size)

    gen {
        let! sensors = Gen.choose (1, min size 9 + 1)
        let! a, norm = Gen.zip (Draw.matrix size size) (Draw.between 0.3 LargestNorm)

        let! b, c, d =
            Gen.zip3 (Draw.matrix size 1) (Draw.matrix sensors size) (Draw.matrix sensors 1)

        let! q, mean, first = Gen.zip3 covariance (Draw.vector size) covariance

        let! shared, isCorrelated =
            Gen.zip (Draw.covariance sensors (sensors + 2)) (Draw.chance 0.3)

        let r = shared + 0.1 * Matrix<float>.Build.DenseIdentity sensors

        return
            { A = a * (norm / a.L2Norm())
              B = b
              C = c
              D = d
              Q = 0.1 * q
              R =
                if isCorrelated then
                    r
                else
                    Matrix<float>.Build.DenseOfDiagonalVector(r.Diagonal())
              Mean = mean
              Covariance = first }
    }

/// A third of the rows have gaps.
let private drawSampling (sensors: int) =
    gen {
        let! input, hasGaps = Gen.zip Draw.normal (Draw.chance 0.33)
        let! isMissing = Gen.arrayOfLength sensors (Draw.chance 0.6)

        return
            { Input = input
              Gaps = [ 0 .. sensors - 1 ] |> List.filter (fun j -> hasGaps && isMissing[j]) }
    }

let private withoutRowAndColumn (i: int) (m: Matrix<float>) = m.RemoveRow(i).RemoveColumn i

let private withoutState (i: int) (plant: Linear) =
    { plant with
        A = withoutRowAndColumn i plant.A
        B = plant.B.RemoveRow i
        C = plant.C.RemoveColumn i
        Q = withoutRowAndColumn i plant.Q
        Mean = Vector<float>.Build.DenseOfArray(Array.removeAt i (plant.Mean.ToArray()))
        Covariance = withoutRowAndColumn i plant.Covariance }

let private withoutSensor (j: int) (trial: Trial) =
    let renumbered gaps =
        gaps |> List.filter ((<>) j) |> List.map (fun k -> if k > j then k - 1 else k)

    { trial with
        Plant =
            { trial.Plant with
                C = trial.Plant.C.RemoveRow j
                D = trial.Plant.D.RemoveRow j
                R = withoutRowAndColumn j trial.Plant.R }
        Record = [| for row in trial.Record -> { row with Gaps = renumbered row.Gaps } |] }

let private plainerPlants (plant: Linear) =
    seq {
        for q in Shrink.covariance plant.Q -> { plant with Q = q }
        for r in Shrink.covariance plant.R -> { plant with R = r }
        for first in Shrink.covariance plant.Covariance -> { plant with Covariance = first }
        for a in Shrink.entries plant.A |> Seq.filter (fun a -> a.L2Norm() <= LargestNorm) -> { plant with A = a }
        for b in Shrink.entries plant.B -> { plant with B = b }
        for c in Shrink.entries plant.C -> { plant with C = c }
        for d in Shrink.entries plant.D -> { plant with D = d }
        for mean in Shrink.vector plant.Mean -> { plant with Mean = mean }
    }

let private plainerSamplings (row: Sampling) =
    seq {
        for gap in row.Gaps ->
            { row with
                Gaps = List.except [ gap ] row.Gaps }

        for input in Shrink.number row.Input -> { row with Input = input }
    }

let private shrink (trial: Trial) =
    let states, sensors = trial.Plant.A.RowCount, trial.Plant.C.RowCount

    seq {
        for shorter in Shrink.length 1 trial.Record -> { trial with Record = shorter }

        if states > 1 then
            for i in 0 .. states - 1 ->
                { trial with
                    Plant = withoutState i trial.Plant }

        if sensors > 1 then
            for j in 0 .. sensors - 1 -> withoutSensor j trial

        for plainer in Shrink.items plainerSamplings trial.Record -> { trial with Record = plainer }
        for plant in plainerPlants trial.Plant -> { trial with Plant = plant }
    }

/// Plants with so many states, and records of so many rows.
let anyTrial (ranks: Ranks) (states: Gen<int>) (rows: Gen<int>) : Arbitrary<Trial> =
    let draw =
        gen {
            let! plant = states |> Gen.bind (drawPlant ranks)
            let! count, seed = Gen.zip rows Any.noiseSeed.Generator
            let! record = Gen.arrayOfLength count (drawSampling plant.C.RowCount)

            return
                { Plant = plant
                  Record = record
                  NoiseSeed = seed }
        }

    Any.from draw shrink

/// The trial's record, simulated on this model of its plant.
let rowsOf (trial: Trial) (model: Model) : Row[] =
    let inputsAt k = [ trial.Record[k].Input ]

    let rows, _ =
        simulate model trial.NoiseSeed (every 1.0 trial.Record.Length) inputsAt

    for row, sampling in Array.zip rows trial.Record do
        for j in sampling.Gaps do
            row.Readings[j] <- nan

    rows
