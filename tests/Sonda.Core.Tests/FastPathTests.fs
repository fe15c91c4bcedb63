module internal Sonda.Core.Tests.FastPathTests

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private modelOf equations (start: (string * float) list) =
    Model.compile (specOf equations [ for name, value in start -> state name value 1.0 0.0 ] [])

let private integrate (model: Model) (span: float) (sensitive: bool) =
    let integrator = Integrator(model.Functions.Dynamics, model.Ranges, 1e-6)
    let x, slope = Array.copy model.Start.Mean, Matrix(model.Size, model.Size)
    Expect.equal (integrator.Integrate(x, [||], 0.0, span, sensitive)) Outcome.Done "outcome"
    integrator.WriteSlope slope
    integrator, x, slope

/// The errors in x(1) and in dx(1)/dx(0) after equal steps, on an equation whose solution is 1 / (1 + t^2).
let private errorsWith (isFused: bool) (steps: int) =
    let model = modelOf "der(x) = -2*t*x^2 + sin(3*t)*(x - 1/(1 + t^2))" [ "x", 1.0 ]
    let rate, h = model.Functions.Dynamics, 1.0 / float steps
    let step, plan = ExplicitStep(rate, model.Ranges), rate.Tangents.Value
    let x, before, after = [| 1.0 |], Matrix(1, plan.Width), Matrix(1, plan.Width)
    let ones = [| 1.0; 1.0 |]
    before[0, 0] <- 1.0

    for time in every h steps do
        match rate.Fused.Value with
        | Some kernel when isFused ->
            kernel.Invoke(x, [||], time, h, step.Point, before.Address, after.Address, ones, ones, Array.copy ones)
            |> ignore
        | _ ->
            step.Start(x, [||], time)
            step.Take(x, [||], time, h) |> ignore
            step.Carry(plan.Blocks[0], before, after, h) |> ignore

        x[0] <- step.Point[0]
        before.CopyFrom after

    // The sensitivity is exp of the integral of -4 t / (1 + t^2) + sin 3t.
    abs (x[0] - 0.5), abs (before[0, 0] - 0.25 * exp ((1.0 - cos 3.0) / 3.0))

/// A sparse random matrix, some of whose rows are 0 as a parameter's are.
let private randomRates (random: SeededRandom) (size: int) =
    let rates = Matrix<float>.Build.Dense(size, size)

    for i in 0 .. size - 1 do
        if random.Between(0.0, 1.0) < 0.8 then
            rates[i, i] <- -random.Between(0.0, 3.0)
            rates[i, random.Whole(0, size - 1)] <- random.Normal()

    rates

let private integration =
    [ for isFused in [ false; true ] do
          test $"""the {if isFused then "fused" else "looped"} step and its sensitivities have order 5""" {
              let coarse, fine = errorsWith isFused 32, errorsWith isFused 64
              between 4.6 5.6 (Math.Log2(fst coarse / fst fine)) "order of the state"
              between 4.6 5.6 (Math.Log2(snd coarse / snd fine)) "order of the sensitivity"
          }

      property "a sparse linear system of any size follows its exponential" 60 (fun random ->
          let size = random.Whole(1, 24)
          let rates = randomRates random size

          let equation (i: int) =
              let terms = List.init size (fun j -> $"({rates[i, j]:R})*x{j}")
              $"""der(x{i}) = {String.concat " + " terms}"""

          let model =
              modelOf (String.concat "\n" (List.init size equation)) [ for i in 0 .. size - 1 -> $"x{i}", 1.0 ]

          let exact = Matrix(size, size)
          Exponential(size).Evaluate(ours rates, 1.5, exact, Matrix(size, size))
          let integrator, x, slope = integrate model 1.5 true
          let scale = (dense exact).InfinityNorm()
          Expect.isTrue integrator.WasExplicit "explicit"
          near (1e-4 * scale) 0.0 (((dense slope).Transpose() - dense exact).InfinityNorm()) "sensitivities"

          for i in 0 .. size - 1 do
              near (1e-5 * scale) ((dense exact).Row(i).Sum()) x[i] "state")

      test "stiffness decides the method, whatever the units" {
          let pendulum =
              modelOf "der(x) = 1e6*v\nder(v) = -1e-6*sin(x)" [ "x", 1.0; "v", 0.0 ]

          let swinging, _, _ = integrate pendulum 1.0 true
          Expect.isTrue swinging.WasExplicit "a pendulum"
          Expect.isLessThan swinging.Steps 15 "its steps"

          let lagging, x, _ =
              integrate (modelOf "der(x) = -1e5*(x - 2)^3 - 1e5*(x - 2)" [ "x", 2.1 ]) 1.0 true

          Expect.isFalse lagging.WasExplicit "a fast lag"
          near 1e-6 2.0 x[0] "where it rests"
      }

      test "a mode grows from far below the tolerance" {
          let model = modelOf "der(x) = 40*x*(1 - x)" [ "x", 1e-30 ]
          let ranges = { model.Ranges with Small = [| 1.0 |] }

          for sensitive in [ false; true ] do
              let x = [| 1e-30 |]

              Integrator(model.Functions.Dynamics, ranges, 1e-6).Integrate(x, [||], 0.0, 1.0, sensitive)
              |> ignore

              near 0.5 (40.0 + log 1e-30) (log x[0]) "the logarithm"
      }

      property "a jump of a rate is found wherever it falls" 40 (fun random ->
          let jump = random.Between(0.01, 0.99)

          for sensitive in [ false; true ] do
              let _, x, _ =
                  integrate (modelOf $"der(x) = if(t > {jump:R}, 1, 0)" [ "x", 1.0 ]) 1.0 sensitive

              near 1e-5 (2.0 - jump) x[0] "the integral") ]

let private settled =
    lazy (fst (simulate (cstrAt hot) 3L (every 0.1 40) (fun _ -> [ 2.3 ])))

let private realTime =
    { using Method.Mhe with
        Iterations = Some 1 }

let private estimation =
    [ test "the unrolled step of a nonlinear model is the general one" {
          let model, settings = cstrAt hot, using Method.Ekf
          let rows = settled.Value |> blank 0 10 12
          let general = Kalman(model, settings, Noise(model, false), false, FastPaths.None)
          let history, intake = History(model, 1), Intake model

          let take (row: Row) =
              let previous, stage = history.Latest, history.Spare
              intake.Fill(stage, previous, row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)
              history.Push()
              Expect.equal (general.Step(previous.Belief.Posterior, stage)) Outcome.Done "outcome"
              snapshot stage

          agree 1e-7 (Array.map take rows) (run settings model rows) "ekf"
      }

      test "the real-time iteration is ok, and near the converged window" {
          let estimates = run realTime (cstrAt hot) settled.Value
          Expect.all estimates[10..] (fun estimate -> estimate.Status = Status.Ok) "status"
          agree 0.05 (run (using Method.Mhe) (cstrAt hot) settled.Value).[10..] estimates[10..] "one iteration"
      }

      test "a window that is restored on every row gives the same bits" {
          for settings in [ using Method.Mhe; realTime ] do
              for start in [ hot; [ 0.1; 0.3; 6.0; 4.0 ] ] do
                  let first, rows =
                      Filter.start settings (cstrAt start), settled.Value |> blank 1 20 22

                  let values (filter: Filter) = filter["x3"], filter.Status

                  Expect.sequenceEqual
                      (rows |> Seq.scan Filter.step first |> Seq.tail |> Seq.map values)
                      (Filter.run first rows |> Seq.map values)
                      "estimates"
      }

      property "many sensors, taken in turn, give the textbook's correction" 10 (fun random ->
          let size, count = random.Whole(1, 12), random.Whole(40, 90)

          let normals (rows: int) (columns: int) =
              Matrix<float>.Build.Dense(rows, columns, (fun _ _ -> random.Normal()))

          let root, slope = normals size size, normals count size
          let variances = Array.init count (fun _ -> random.Between(0.1, 2.0))

          let innovations =
              Array.init count (fun j -> if j % 7 = 3 then nan else random.Normal())

          let prior, posterior, gain = Gaussian size, Gaussian size, Gain(size, count)
          let p = root * root.Transpose()
          prior.Covariance.CopyFrom(ours p)
          let correction = Correction(size, count, false)
          correction.Apply(prior, ours (slope.Transpose()), innovations, Matrix.Diagonal variances, posterior, gain)

          let present = [| 0 .. count - 1 |] |> Array.filter (fun j -> j % 7 <> 3)
          let h = Matrix<float>.Build.DenseOfRowVectors(present |> Array.map slope.Row)

          let e =
              Vector<float>.Build.DenseOfArray(present |> Array.map (Array.get innovations))

          let s =
              h * p * h.Transpose()
              + Matrix<float>.Build.DenseOfDiagonalArray(present |> Array.map (Array.get variances))

          let weighted, k = s.Solve e, p * h.Transpose() * s.Inverse()
          near 1e-9 0.0 ((dense posterior.Covariance - (p - k * h * p)).L2Norm()) "covariance"
          near 1e-9 0.0 ((Vector<float>.Build.DenseOfArray posterior.Mean - k * e).L2Norm()) "mean"
          near 1e-7 (e * weighted) correction.Nis "nis"
          near 1e-7 (s.Cholesky().DeterminantLn) (correction.LogDeterminant()) "determinant"

          for place, j in Array.indexed present do
              near 1e-8 weighted[place] gain.Weighted[j] "inv(S) e"
              near 1e-9 s[place, place] correction.Variances[j] "variance")

      property "the leading singular vectors are those that a matrix was built from" 30 (fun random ->
          let size = random.Whole(1, 30)

          let basis () =
              Matrix<float>.Build.Dense(size, size, (fun _ _ -> random.Normal())).QR().Q

          let left, right, rank = basis (), basis (), random.Whole(1, size)

          let values =
              Array.init size (fun k ->
                  if k < rank then 10.0 ** random.Between(-5.0, 0.0)
                  elif k % 2 = 0 then 0.0
                  else 1e-13)

          let matrix =
              left * Matrix<float>.Build.DenseOfDiagonalArray values * right.Transpose()

          let found =
              Matrix<float>.Build.DenseOfColumnArrays(SingularVectors.above 1e-7 (matrix.ToColumnArrays()))

          let leading = right.SubMatrix(0, size, 0, rank)
          Expect.equal found.ColumnCount rank "rank"
          near 1e-8 0.0 ((found * found.Transpose() - leading * leading.Transpose()).L2Norm()) "projector") ]

let tests = testList "fast paths" (integration @ estimation)
