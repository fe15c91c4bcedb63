/// Plants for tests, and a textbook Kalman filter on MathNet as an oracle.
[<AutoOpen>]
module internal Sonda.Core.Tests.Plants

open System
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

type Linear =
    { A: Matrix<float>
      B: Matrix<float>
      C: Matrix<float>
      D: Matrix<float>
      Q: Matrix<float>
      R: Matrix<float>
      Mean: Vector<float>
      Covariance: Matrix<float> }

let specOfLinear (plant: Linear) =
    let names = [| for i in 1 .. plant.A.RowCount -> $"x{i}" |]
    let x, u = Array.map Expr.named names, [| Expr.named "u" |]

    let rows (a: Matrix<float>) (b: Matrix<float>) =
        ModelSpec.linear a.RowCount [ "A", a.ToArray(), x; "B", b.ToArray(), u ]

    { ModelSpec.empty with
        Inputs = [ "u" ]
        States = [ for i, name in Array.indexed names -> Variable.create name plant.Mean[i] 0.0 ]
        Equations = List.ofArray (Array.map2 Equation.next names (rows plant.A plant.B))
        Sensors = [ for j, measures in Array.indexed (rows plant.C plant.D) -> Sensor.create $"y{j}" measures 0.0 ]
        InitialCovariance = Some(plant.Covariance.ToArray())
        ProcessCovariance = Some(plant.Q.ToArray())
        SensorCovariance = Some(plant.R.ToArray()) }

/// The present readings less their direct input term, with their rows of C and R.
let present (plant: Linear) (row: Row) =
    let used =
        [| 0 .. row.Readings.Length - 1 |]
        |> Array.filter (fun j -> not (Double.IsNaN row.Readings[j]))

    if used.Length = 0 then
        None
    else
        Some(
            Vector<float>
                .Build.Dense(used.Length, (fun j -> row.Readings[used[j]] - plant.D[used[j], 0] * row.Inputs[0])),
            Matrix<float>.Build.Dense(used.Length, plant.C.ColumnCount, (fun j i -> plant.C[used[j], i])),
            Matrix<float>.Build.Dense(used.Length, used.Length, (fun j k -> plant.R[used[j], used[k]]))
        )

let textbookFilter (plant: Linear) (rows: Row[]) =
    let advance (last: Snapshot) k =
        let x, p =
            if k = 0 then
                last.Mean, last.Covariance
            else
                plant.A * last.Mean + plant.B.Column 0 * rows[k - 1].Inputs[0],
                plant.A * last.Covariance * plant.A.Transpose() + plant.Q

        match present plant rows[k] with
        | None ->
            { Mean = x
              Covariance = p
              Status = Status.Predicted
              Nis = 0.0 }
        | Some(y, c, r) ->
            let inverse = (c * p * c.Transpose() + r).Inverse()
            let gain, e = p * c.Transpose() * inverse, y - c * x

            { Mean = x + gain * e
              Covariance = p - gain * c * p
              Status = Status.Ok
              Nis = e * (inverse * e) }

    Array.scan
        advance
        { Mean = plant.Mean
          Covariance = plant.Covariance
          Status = Status.Ok
          Nis = 0.0 }
        [| 0 .. rows.Length - 1 |]
    |> Array.tail

/// The Hessian and the gradient at 0 of half the least-squares cost over all the states of a record, stacked.
let batchProblem (plant: Linear) (rows: Row[]) =
    let n = plant.A.RowCount

    let hessian, pull =
        Matrix<float>.Build.Dense(n * rows.Length, n * rows.Length), Vector<float>.Build.Dense(n * rows.Length)

    let add (blocks: (int * Matrix<float>) list) (target: Vector<float>) (covariance: Matrix<float>) =
        let design = Matrix<float>.Build.Dense(target.Count, hessian.ColumnCount)
        blocks |> List.iter (fun (k, block) -> design.SetSubMatrix(0, n * k, block))
        let weighted = design.Transpose() * covariance.Inverse()
        hessian.Add(weighted * design, hessian)
        pull.Add(weighted * target, pull)

    let identity = Matrix<float>.Build.DenseIdentity n
    add [ 0, identity ] plant.Mean plant.Covariance

    for k in 0 .. rows.Length - 1 do
        if k > 0 then
            add [ k - 1, -plant.A; k, identity ] (plant.B.Column 0 * rows[k - 1].Inputs[0]) plant.Q

        present plant rows[k] |> Option.iter (fun (y, c, r) -> add [ k, c ] y r)

    hessian, pull

/// 2A -> B with the total pressure measured (Haseltine and Rawlings, 2005).
let batchReactor pA pB =
    specOf
        "der(pA) = -2*0.16*pA^2\nder(pB) = 0.16*pA^2"
        [ { state "pA" pA 6.0 0.001 with
              Min = 0.0 }
          { state "pB" pB 6.0 0.001 with
              Min = 0.0 } ]
        [ sensor "pressure" "pA + pB" 0.1 ]
    |> fun spec -> Model.compile { spec with NoisePeriod = 0.1 }

let cstrAt (x: float list) =
    Model.compile (Cstr.spec ())
    |> Model.set [ for i, value in List.indexed x -> $"states.x{i + 1}.initial", value ]

let hot = [ 0.00272471; 0.214002; 7.9833; 1.72221 ]

let allMethods =
    [ Method.Auto; Method.Ekf; Method.Cekf; Method.Cekfs; Method.Ukf; Method.Mhe ]
