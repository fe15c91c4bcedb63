module internal Sonda.Core.Tests.QpTests

open Expecto
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private bounded lower upper (v: Variable) = { v with Min = lower; Max = upper }

let tests =
    testList
        "bounded correction"
        [ property "the QP meets its KKT conditions, also for singular covariances and mixed scales" 400 (fun random ->
              let size = random.Whole(1, 12)

              let scales =
                  Vector<float>.Build.Dense(size, (fun _ -> 10.0 ** random.Between(-6.0, 6.0)))

              let root =
                  Matrix<float>.Build.DenseOfDiagonalVector scales
                  * random.Matrix(size, random.Whole(1, size + 1))

              let covariance, mean =
                  root * root.Transpose(), random.Vector(size).PointwiseMultiply scales

              // The box holds a point that the covariance can reach, so the problem is feasible.
              let inside = mean + root * random.Vector root.ColumnCount * 3.0

              let edge side =
                  Array.init size (fun i ->
                      if random.Uniform() < 0.2 then
                          side * infinity
                      else
                          inside[i] + side * random.Between(0.01, 1.0) * scales[i])

              let lower, upper, z = edge -1.0, edge 1.0, mean.ToArray()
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
