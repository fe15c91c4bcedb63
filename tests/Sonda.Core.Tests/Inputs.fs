/// Numbers, arrays and matrices for properties: how FsCheck draws them, and how it shrinks those that fail.
[<AutoOpen>]
module internal Sonda.Core.Tests.Inputs

open System
open FsCheck
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra

module Draw =
    /// So fine a grid that two draws are all but never equal.
    [<Literal>]
    let private Grid = 1_000_000_000

    /// Uniform on (low, high).
    let between (low: float) (high: float) : Gen<float> =
        Gen.choose (1, Grid - 1)
        |> Gen.map (fun k -> low + (high - low) * float k / float Grid)

    /// True with this probability.
    let chance (probability: float) : Gen<bool> =
        between 0.0 1.0 |> Gen.map (fun u -> u < probability)

    /// Standard normal, by the Box-Muller transform.
    let normal: Gen<float> =
        Gen.map2 (fun u angle -> sqrt (-2.0 * log u) * cos angle) (between 0.0 1.0) (between 0.0 (2.0 * Math.PI))

    let normals (count: int) : Gen<float[]> = Gen.arrayOfLength count normal

    let vector (size: int) : Gen<Vector<float>> =
        normals size |> Gen.map Vector<float>.Build.DenseOfArray

    let matrix (rows: int) (columns: int) : Gen<Matrix<float>> =
        normals (rows * columns)
        |> Gen.map (fun entries -> Matrix<float>.Build.Dense(rows, columns, entries))

    let covariance (size: int) (rank: int) : Gen<Matrix<float>> =
        if rank = 0 then
            Gen.constant (Matrix<float>.Build.Dense(size, size))
        else
            matrix size rank |> Gen.map (fun root -> root * root.Transpose())

    /// One value for a test that needs no more, the same for the same seed.
    let once (seed: int64) (draw: Gen<'T>) : 'T =
        Gen.sampleWithSeed (Rnd(uint64 seed)) 0 1 draw |> Array.head

/// Each function gives values that are strictly simpler than its argument, the boldest first, so that shrinking ends.
module Shrink =
    /// 0, the nearest whole number, the nearest tenth.
    let number (x: float) : float seq =
        [ 0.0; Math.Round x + 0.0; Math.Round(x, 1) + 0.0 ]
        |> Seq.takeWhile ((<>) x)
        |> Seq.distinct

    /// Likewise, but only to numbers that a property allows.
    let within (low: float) (high: float) (x: float) : float seq =
        number x |> Seq.filter (fun simpler -> low <= simpler && simpler <= high)

    let towards (least: int) (n: int) : int seq =
        [ least; (least + n) / 2; n - 1 ]
        |> Seq.filter (fun simpler -> least <= simpler && simpler < n)
        |> Seq.distinct

    /// The array with one item shrunk.
    let items (shrink: 'T -> 'T seq) (all: 'T[]) : 'T[] seq =
        seq {
            for i, item in Array.indexed all do
                for simpler in shrink item -> Array.updateAt i simpler all
        }

    /// The array's first half, then the array without each of its items.
    let length (least: int) (all: 'T[]) : 'T[] seq =
        seq {
            if all.Length > 2 * least + 1 then
                yield Array.take (all.Length / 2) all

            if all.Length > least then
                for i in 0 .. all.Length - 1 -> Array.removeAt i all
        }

    let vector (v: Vector<float>) : Vector<float> seq =
        items number (v.ToArray()) |> Seq.map Vector<float>.Build.DenseOfArray

    /// The matrix with one entry shrunk.
    let entries (m: Matrix<float>) : Matrix<float> seq =
        items number (m.ToColumnMajorArray())
        |> Seq.map (fun entries -> Matrix<float>.Build.Dense(m.RowCount, m.ColumnCount, entries))

    /// The identity, then its own diagonal. Neither is singular unless the covariance is.
    let covariance (m: Matrix<float>) : Matrix<float> seq =
        [ Matrix<float>.Build.DenseIdentity m.RowCount
          Matrix<float>.Build.DenseOfDiagonalVector(m.Diagonal()) ]
        |> Seq.takeWhile (fun simpler -> not (simpler.Equals m))

/// A way to draw, with its way to shrink.
module Any =
    let from (draw: Gen<'T>) (shrink: 'T -> 'T seq) : Arbitrary<'T> = Arb.fromGenShrink (draw, shrink)

    let between (low: float) (high: float) : Arbitrary<float> =
        from (Draw.between low high) (Shrink.within low high)

    let whole (low: int) (high: int) : Arbitrary<int> =
        from (Gen.choose (low, high)) (Shrink.towards low)

    /// The seed of a simulation's white noise, which has no simpler form.
    let noiseSeed: Arbitrary<int64> =
        Arb.fromGen (Gen.choose (1, 1_000_000) |> Gen.map int64)

    let pair (first: Arbitrary<'A>) (second: Arbitrary<'B>) : Arbitrary<'A * 'B> =
        let shrink (a, b) =
            seq {
                for simpler in first.Shrinker a -> simpler, b
                for simpler in second.Shrinker b -> a, simpler
            }

        from (Gen.zip first.Generator second.Generator) shrink

    let triple (first: Arbitrary<'A>) (second: Arbitrary<'B>) (third: Arbitrary<'C>) : Arbitrary<'A * 'B * 'C> =
        pair first (pair second third)
        |> Arb.convert (fun (a, (b, c)) -> a, b, c) (fun (a, b, c) -> a, (b, c))

    let array (least: int) (most: int) (item: Arbitrary<'T>) : Arbitrary<'T[]> =
        let draw =
            Gen.choose (least, most)
            |> Gen.bind (fun count -> Gen.arrayOfLength count item.Generator)

        from draw (fun all -> Seq.append (Shrink.length least all) (Shrink.items item.Shrinker all))

    /// One value from each, in order.
    let each (items: Arbitrary<'T> list) : Arbitrary<'T list> =
        let shrink (values: 'T list) =
            seq {
                for i, value in List.indexed values do
                    for simpler in items[i].Shrinker value -> List.updateAt i simpler values
            }

        from (items |> Gen.collectToList _.Generator) shrink
