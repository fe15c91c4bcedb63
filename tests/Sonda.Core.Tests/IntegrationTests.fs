module internal Sonda.Core.Tests.IntegrationTests

open System
open Expecto
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

let private modelOf equations (start: (string * float) list) =
    Model.compile (specOf equations [ for name, value in start -> state name value 1e-3 0.0 ] [])

let private integrate (model: Model) tolerance (inputs: float[]) span =
    let integrator, x, slope =
        Integrator(model.Functions.Dynamics, model.Ranges, tolerance),
        Array.copy model.Start.Mean,
        Matrix(model.Size, model.Size)

    let outcome = integrator.Integrate(x, inputs, 0.0, span, true)
    integrator.WriteSlope slope
    outcome, x, slope, integrator.Steps

/// The errors in x(1) and in dx(1)/dx(0) after equal steps, on an equation whose solution is 1 / (1 + t^2).
let private errorsWith steps =
    let model = modelOf "der(x) = -2*t*x^2 + sin(3*t)*(x - 1/(1 + t^2))" [ "x", 1.0 ]
    let step, h = RosenbrockStep model.Functions.Dynamics, 1.0 / float steps
    let x, tangent = [| 1.0 |], [| System.Numerics.Vector<float>.One |]

    for k in 0 .. steps - 1 do
        Expect.isTrue
            (step.Start(x, [||], float k * h)
             && step.Prepare h
             && step.Take(x, [||], float k * h, h, Func<_, _>(fun _ -> false)))
            "a step"

        step.Bend(x, [||], float k * h, h)
        step.Carry(Array.copy tangent, tangent, h)
        x[0] <- step.Point[0]

    // The sensitivity is exp of the integral of -4 t / (1 + t^2) + sin 3t.
    abs (x[0] - 0.5), abs (tangent[0][0] - 0.25 * exp ((1.0 - cos 3.0) / 3.0))

/// The powers of ten of a symmetric matrix's decay rates, and a matrix whose QR factors give its eigenvectors.
let private anySpectrum =
    let draw =
        Gen.choose (1, 10)
        |> Gen.bind (fun size -> Gen.zip (Gen.arrayOfLength size (Draw.between -3.0 4.0)) (Draw.matrix size size))

    Any.from draw (fun (decades, square) ->
        seq {
            if decades.Length > 1 then
                for i in 0 .. decades.Length - 1 -> Array.removeAt i decades, square.RemoveRow(i).RemoveColumn i

            for rounder in Shrink.items Shrink.number decades -> rounder, square
            for rounder in Shrink.entries square -> decades, rounder
        })

/// A solution, and the row, column and value of each entry of a sparse matrix.
let private anySparseSystem =
    let draw =
        gen {
            let! size = Gen.choose (1, 25)
            let! isPresent = Gen.arrayOfLength (size * size) (Draw.chance 0.2)
            let! solution, values = Gen.zip (Draw.normals size) (Draw.normals (size * size))
            let present = [| 0 .. size * size - 1 |] |> Array.filter (Array.get isPresent)
            return solution, [| for k in present -> k / size, k % size, values[k] |]
        }

    let without (unknown: int) (entries: (int * int * float)[]) =
        let renumbered i = if i > unknown then i - 1 else i

        [| for i, j, value in entries do
               if i <> unknown && j <> unknown then
                   renumbered i, renumbered j, value |]

    let rounder (i: int, j: int, value) =
        Shrink.number value |> Seq.map (fun simpler -> i, j, simpler)

    Any.from draw (fun (solution, entries) ->
        seq {
            if solution.Length > 1 then
                for i in 0 .. solution.Length - 1 -> Array.removeAt i solution, without i entries

            for fewer in Shrink.length 0 entries -> solution, fewer
            for simpler in Shrink.items rounder entries -> solution, simpler
            for simpler in Shrink.items Shrink.number solution -> simpler, entries
        })

let tests =
    testList
        "integration"
        [ test "the method and its sensitivities have order 4" {
              let coarse, fine = errorsWith 64, errorsWith 128
              between 3.8 4.3 (Math.Log2(fst coarse / fst fine)) "order of the state"
              between 3.8 4.3 (Math.Log2(snd coarse / snd fine)) "order of the sensitivity"
          }

          test "Robertson's stiff kinetics reach the published values at t = 40" {
              let equations =
                  "der(a) = -0.04*a + 1e4*b*c\nder(b) = 0.04*a - 1e4*b*c - 3e7*b^2\nder(c) = 3e7*b^2"

              let outcome, x, _, _ =
                  integrate (modelOf equations [ "a", 1.0; "b", 0.0; "c", 0.0 ]) 1e-8 [||] 40.0

              Expect.equal outcome Outcome.Done "outcome"

              Array.iter2
                  (fun expected actual -> near (2e-6 * expected) expected actual "value")
                  [| 0.7158271; 9.185535e-6; 0.2841637 |]
                  x
          }

          let starts =
              Any.each
                  [ Any.between 0.002 0.02
                    Any.between 0.1 0.4
                    Any.between 3.0 8.0
                    Any.between 1.0 3.0 ]

          forAll "sensitivities equal finite differences of the CSTR's flow" 10 starts (fun start ->
              let flow x =
                  let _, ended, slope, _ = integrate (cstrAt x) 1e-11 [| 2.3 |] 0.1 in ended, slope

              for j in 0..3 do
                  let shifted by =
                      fst (flow (List.updateAt j (start[j] + by) start))

                  for i, (high, low) in Array.indexed (Array.zip (shifted 1e-5) (shifted -1e-5)) do
                      let difference = (high - low) / 2e-5
                      near (1e-4 * (1.0 + abs difference)) difference (snd (flow start)).[j, i] "sensitivity")

          test "sensitivities are controlled where the state rests" {
              let _, _, slope, _ =
                  integrate (modelOf "der(x) = v\nder(v) = -sin(x)" [ "x", 0.0; "v", 0.0 ]) 1e-7 [||] 10.0

              near 1e-3 (cos 10.0) slope[0, 0] "dx/dx"
              near 1e-3 (sin 10.0) slope[1, 0] "dx/dv"
          }

          test "a long step does not settle on an unstable steady state" {
              let _, x, _, _ =
                  integrate (modelOf "der(x) = 50*x*(1 - x)" [ "x", 1e-7 ]) 1e-6 [||] 3600.0

              near 1e-6 1.0 x[0] "the stable one"
          }

          test "an hour of the exchanger's 0.04 s dynamics takes few steps" {
              let outcome, _, _, steps =
                  integrate (Model.compile (QuenchExchanger.spec ())) 1e-6 [| 7.3; 770.0; 172e3 |] 3600.0

              Expect.equal outcome Outcome.Done "outcome"
              Expect.isLessThan steps 150 "steps; an explicit method would need 30,000"
          }

          test "the built-in exchanger survives back flow, a cold inlet and no flow" {
              for inputs in
                  [ [| 7.3; 770.0; 260e3 |]
                    [| 7.3; 597.15; 172e3 |]
                    [| 7.3; 500.0; 172e3 |]
                    [| 0.0; 770.0; 172e3 |] ] do
                  let outcome, x, _, _ =
                      integrate (Model.compile (QuenchExchanger.spec ())) 1e-6 inputs 3600.0

                  Expect.equal outcome Outcome.Done $"%A{inputs}"
                  between (min inputs[1] 597.15 - 1e-3) 770.0 x[0] "To lies between the inlet and the wall"
                  between (inputs[2] - 1.0) (inputs[2] + 40e3) x[1] "Pi lies at or above Po"
          }

          test "a step backs off from the edge of the domain, and a tank can run empty" {
              let level span =
                  let outcome, x, _, _ =
                      integrate (modelOf "der(h) = -sqrt(h)" [ "h", 4.0 ]) 1e-8 [||] span in

                  outcome, x[0]

              near 1e-7 0.0025 (snd (level 3.9)) "h = (2 - t/2)^2"
              Expect.equal (fst (level 10.0)) Outcome.Done "past the time at which it is empty"
              near 1e-9 0.0 (snd (level 10.0)) "empty"
          }

          test "hopeless equations end, each with its own cause" {
              for equations, expected in
                  [ "der(x) = x^2", Outcome.Stalled
                    "der(x) = -1 + 0.01*log(x - 0.5)", Outcome.LeftDomain
                    "der(x) = cos(1e7*t)", Outcome.TooManySteps ] do
                  let outcome, _, _, _ = integrate (modelOf equations [ "x", 1.0 ]) 1e-6 [||] 10.0
                  Expect.equal outcome expected equations
          }

          forAll
              "the matrix exponential and its integral equal those from eigenvalues"
              30
              anySpectrum
              (fun (decades, square) ->
                  let size, basis = decades.Length, square.QR().Q
                  let rates = [| for decade in decades -> -(10.0 ** decade) |]

                  let through (f: float -> float) =
                      basis
                      * Matrix<float>.Build.DenseOfDiagonalArray(Array.map f rates)
                      * basis.Transpose()

                  let exponential, integral = Matrix(size, size), Matrix(size, size)
                  Exponential(size).Evaluate(ours (through id), 2.0, exponential, integral)
                  near 1e-9 0.0 ((dense exponential - through (fun rate -> exp (2.0 * rate))).L2Norm()) "exponential"

                  near
                      1e-9
                      0.0
                      ((dense integral - through (fun rate -> (exp (2.0 * rate) - 1.0) / rate)).L2Norm())
                      "integral")

          forAll "the sparse factors solve their system" 50 anySparseSystem (fun (solution, placed) ->
              let size = solution.Length
              let rows, columns, entries = Array.unzip3 placed
              let sides = solution |> Array.map ((*) 12.0)

              entries
              |> Array.iteri (fun k entry -> sides[rows[k]] <- sides[rows[k]] - entry * solution[columns[k]])

              let lu = SparseLu(LuPlan(size, { Rows = rows; Columns = columns }))
              Expect.isTrue (lu.Factor(12.0, entries, 0)) "factored"
              lu.Solve sides
              Array.iter2 (fun expected actual -> near 1e-12 expected actual "solution") solution sides) ]
