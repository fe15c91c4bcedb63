module internal Sonda.Core.Tests.QpTests

open Expecto
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private bounded lower upper (v: Variable) = { v with Min = lower; Max = upper }

/// One variable of a projection, in units of 10^Decade. Its bounds lie Below and Above a point that can be reached.
type private Coordinate =
    { Decade: float
      Mean: float
      Root: float[]
      Below: float
      Above: float }

/// The coordinates, and the weights of the root's columns that reach that point.
let private anyProjection =
    let margins = Gen.frequency [ 1, Gen.constant infinity; 4, Draw.between 0.01 1.0 ]

    let drawCoordinate rank =
        gen {
            let! decade, mean, root =
                Gen.zip3 (Draw.between -6.0 6.0) Draw.normal (Draw.normals rank)

            let! below, above = Gen.two margins

            return
                { Decade = decade
                  Mean = mean
                  Root = root
                  Below = below
                  Above = above }
        }

    let draw =
        gen {
            let! size = Gen.choose (1, 12)
            let! rank = Gen.choose (1, size + 1)
            return! Gen.zip (Gen.arrayOfLength size (drawCoordinate rank)) (Draw.normals rank)
        }

    let plainerMargins margin =
        if margin = infinity then
            Seq.empty
        else
            Seq.append [ infinity ] (Shrink.within 0.01 1.0 margin)

    let plainer (c: Coordinate) =
        seq {
            for decade in Shrink.number c.Decade -> { c with Decade = decade }
            for mean in Shrink.number c.Mean -> { c with Mean = mean }
            for root in Shrink.items Shrink.number c.Root -> { c with Root = root }
            for below in plainerMargins c.Below -> { c with Below = below }
            for above in plainerMargins c.Above -> { c with Above = above }
        }

    Any.from draw (fun (coordinates, weights) ->
        seq {
            for fewer in Shrink.length 1 coordinates -> fewer, weights

            if weights.Length > 1 then
                for j in 0 .. weights.Length - 1 ->
                    [| for c in coordinates ->
                           { c with
                               Root = Array.removeAt j c.Root } |],
                    Array.removeAt j weights

            for simpler in Shrink.items plainer coordinates -> simpler, weights
            for simpler in Shrink.items Shrink.number weights -> coordinates, simpler
        })

let tests =
    testList
        "bounded correction"
        [ forAll
              "the QP meets its KKT conditions, also for singular covariances and mixed scales"
              400
              anyProjection
              (fun (coordinates, weights) ->
                  let size = coordinates.Length
                  let scales = [| for c in coordinates -> 10.0 ** c.Decade |]

                  let root =
                      Matrix<float>.Build.Dense(size, weights.Length, (fun i j -> scales[i] * coordinates[i].Root[j]))

                  let covariance = root * root.Transpose()

                  let mean =
                      Vector<float>.Build.Dense(size, (fun i -> scales[i] * coordinates[i].Mean))

                  // The box holds a point that the covariance can reach, so the problem is feasible.
                  let inside = mean + root * Vector<float>.Build.Dense weights * 3.0
                  let lower = Array.init size (fun i -> inside[i] - coordinates[i].Below * scales[i])
                  let upper = Array.init size (fun i -> inside[i] + coordinates[i].Above * scales[i])
                  let z = mean.ToArray()
                  let projection = BoxProjection size
                  Expect.isTrue (projection.Project(z, ours covariance, lower, upper)) "feasible"

                  let stationary =
                      mean + covariance * Vector<float>.Build.Dense projection.Multipliers

                  for i in 0 .. size - 1 do
                      let multiplier = projection.Multipliers[i] * scales[i]
                      Expect.isTrue (lower[i] <= z[i] && z[i] <= upper[i]) "within bounds"
                      near (1e-7 * scales[i]) stationary[i] z[i] "stationarity"

                      Expect.isTrue
                          (abs multiplier < 1e-9
                           || z[i] = (if multiplier > 0.0 then lower[i] else upper[i]))
                          "only a touched bound presses, and inwards")

          test "a bound moves the other states too, which clipping would not" {
              // Minimising a^2 + (b - 1)^2 + (a + b + 1)^2 with a >= 0 gives a = 0 and b = 0; clipping gives b = 1/3.
              let model =
                  Model.compile (
                      specOf
                          "next(a) = a\nnext(b) = b"
                          [ bounded 0.0 9.0 (state "a" 0.0 1.0 0.0); state "b" 1.0 1.0 0.0 ]
                          [ sensor "y" "a + b" 1.0 ]
                  )

              let estimate = (run (using Method.Cekf) model [| row 0.0 [] [ -1.0 ] |])[0]
              near 1e-12 0.0 (estimate.Mean.L2Norm()) "mean"
              near 1e-12 (2.0 / 3.0) estimate.Covariance[0, 0] "the covariance ignores the bound"
          }

          test "bounds on the residuals hold, and yield to those on the states" {
              let estimateWith (x: Variable) (y: Sensor) method =
                  let estimate =
                      (run (using method) (Model.compile (specOf "next(x) = x" [ x ] [ y ])) [| row 0.0 [] [ 10.0 ] |])[0]

                  estimate.Mean[0], estimate.Status

              let x, y = state "x" 0.0 1.0 0.0, sensor "y" "x" 1.0

              for method in [ Method.Cekf; Method.Mhe ] do
                  for variable, reading, expected, status in
                      [ { x with ResidualMax = 2.0 }, y, 2.0, Status.Ok
                        x, { y with ResidualMax = 1.0 }, 9.0, Status.Ok
                        bounded -1.0 4.0 x, { y with ResidualMax = 1.0 }, 4.0, Status.Infeasible ] do
                      let value, actual = estimateWith variable reading method
                      near 1e-5 expected value $"{method}"
                      Expect.equal actual status $"{method}"
          }

          test "iterations find the most likely state of a curved sensor" {
              // (x - 1)^2 + (8 - x^3)^2 / 0.01^2 is least where x - 1 = 3e4 x^2 (8 - x^3).
              let model =
                  Model.compile (specOf "next(x) = x" [ state "x" 1.0 1.0 0.0 ] [ sensor "y" "x^3" 0.01 ])

              let after iterations =
                  ((run
                      { using Method.Cekf with
                          Iterations = Some iterations }
                      model
                      [| row 0.0 [] [ 8.0 ] |])[0])
                      .Mean[0]

              near 1e-3 (1.0 + 7.0 / 3.0) (after 1) "one linearisation"
              near 1e-10 (2.0 - 1.0 / (3e4 * 4.0 * 12.0)) (after 30) "many"
          } ]
