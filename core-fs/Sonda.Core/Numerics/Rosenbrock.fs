namespace Sonda.Core

open System
open System.Numerics

/// The coefficients of RODAS (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4): order 4,
/// with an embedded order 3, both L-stable and stiffly accurate. Stage i solves
///   (I / (gamma h) - J) k[i] = f(t + c[i] h, x + sum a[i][j] k[j]) + sum b[i][j] k[j] / h + d[i] h df/dt.
/// The last stage's point is the embedded solution; adding the last k gives the solution, so that k is the error.
module internal Rodas =
    [<Literal>]
    let Stages = 6

    [<Literal>]
    let Gamma = 0.25

    let a: float[][] =
        [| [||]
           [| 1.544 |]
           [| 0.9466785280815826; 0.2557011698983284 |]
           [| 3.314825187068521; 2.896124015972201; 0.9986419139977817 |]
           [| 1.221224509226641
              6.019134481288629
              12.53708332932087
              -0.6878860361058950 |]
           [| 1.221224509226641
              6.019134481288629
              12.53708332932087
              -0.6878860361058950
              1.0 |] |]

    let b: float[][] =
        [| [||]
           [| -5.6688 |]
           [| -2.430093356833875; -0.2063599157091915 |]
           [| -0.1073529058151375; -9.594562251023355; -20.47028614809616 |]
           [| 7.496443313967647
              -10.24680431464352
              -33.99990352819905
              11.70890893206160 |]
           [| 8.083246795921522
              -7.981132988064893
              -31.52159432874371
              16.31930543123136
              -6.058818238834054 |] |]

    let c: float[] = [| 0.0; 0.386; 0.21; 0.63; 1.0; 1.0 |]
    let d: float[] = [| 0.25; -0.1043; 0.1035; -0.0362; 0.0; 0.0 |]

/// One RODAS step, and the exact derivative of that step with respect to where the integration began.
[<Sealed>]
type internal RosenbrockStep(rate: VectorFunction) =
    let size = rate.Count
    let rows, columns = rate.Pattern.Rows, rate.Pattern.Columns

    let withSlope, curvature, drift =
        rate.HeldValueAndSlope.Value, rate.Curvature.Value, rate.Drift.Value

    let lu = SparseLu rate.Plan.Value
    let a, b, c, d = Rodas.a, Rodas.b, Rodas.c, Rodas.d

    /// For each stage: f, then the entries of J.
    let evaluated = Array.init Rodas.Stages (fun _ -> withSlope.NewBuffer())
    let increments = Array.init Rodas.Stages (fun _ -> Array.zeroCreate<float> size)
    let point = Array.zeroCreate<float> size
    let timeSlope = drift.NewBuffer()

    let direction = Array.zeroCreate<float>(2 * size + 1)
    let bends = Array.init Rodas.Stages (fun _ -> Array.zeroCreate<float> rows.Length)
    let bent = curvature.NewBuffer()

    let tangentIncrements =
        Array.init Rodas.Stages (fun _ -> Array.zeroCreate<Vector<float>> size)

    let tangentPoint = Array.zeroCreate<Vector<float>> size

    /// Where the equations were last evaluated; after `Take`, the solution.
    member _.Point: float[] = point

    /// The error estimates of the last `Take` and `Carry`.
    member _.Error: float[] = increments[Rodas.Stages - 1]

    member _.TangentError: Vector<float>[] = tangentIncrements[Rodas.Stages - 1]

    /// Call before the first `Start` under these inputs.
    member _.Hold(inputs: float[]) : unit =
        withSlope.Hold(point, inputs, nan, evaluated[0])

        for stage in 1 .. Rodas.Stages - 1 do
            Array.Copy(evaluated[0], evaluated[stage], evaluated[0].Length)

    /// Makes x the start of the next steps. False if the equations or their slopes are not finite there.
    member _.Start(x: float[], inputs: float[], time: float) : bool =
        withSlope.Run(x, inputs, time, evaluated[0])

        if rate.UsesTime then
            drift.Run(x, inputs, time, timeSlope)

        Values.finite evaluated[0] (size + rows.Length)

    /// False if the step is too long for a mode that grows.
    member _.Prepare(h: float) : bool =
        lu.Factor(1.0 / (Rodas.Gamma * h), evaluated[0], size)

    /// The same question for the modes that `Prepare` cannot see: pairs, and those that oscillate.
    member _.HidesGrowth(h: float, modes: GrowingModes) : bool =
        modes.Exceed(1.0 / (Rodas.Gamma * h), h, evaluated[0], size)

    /// Steps from the start. `rescue` may move a point at which the equations are not finite; false if it cannot.
    member _.Take(x: float[], inputs: float[], time: float, h: float, rescue: Func<float[], bool>) : bool =
        let inverseStep = 1.0 / h
        let mutable stage = 0
        let mutable finite = true

        while finite && stage < Rodas.Stages do
            let k, f, weights, couplings =
                increments[stage], evaluated[stage], a[stage], b[stage]

            for i in 0 .. size - 1 do
                let mutable position = x[i]
                let mutable coupled = 0.0

                for j in 0 .. weights.Length - 1 do
                    let earlier = increments[j][i]
                    position <- position + weights[j] * earlier
                    coupled <- coupled + couplings[j] * earlier

                point[i] <- position
                k[i] <- coupled * inverseStep + d[stage] * h * timeSlope[i]

            if stage > 0 then
                withSlope.Run(point, inputs, time + c[stage] * h, f)
                finite <- Values.finite f size

                if not finite && rescue.Invoke point then
                    withSlope.Run(point, inputs, time + c[stage] * h, f)
                    finite <- Values.finite f size

            for i in 0 .. size - 1 do
                k[i] <- k[i] + f[i]

            lu.Solve k
            stage <- stage + 1

        if finite then
            let last = increments[Rodas.Stages - 1]

            for i in 0 .. size - 1 do
                point[i] <- point[i] + last[i]

        finite

    /// After `Take`: how J changes along each stage's increment, which `Carry` needs.
    member _.Bend(x: float[], inputs: float[], time: float, h: float) : unit =
        Values.copy x direction
        curvature.Hold(direction, inputs, time, bent)

        for stage in 0 .. Rodas.Stages - 1 do
            let k = increments[stage]

            for i in 0 .. size - 1 do
                direction[size + i] <- k[i]

            direction[2 * size] <- d[stage] * h
            curvature.Run(direction, inputs, time, bent)
            Array.Copy(bent, bends[stage], rows.Length)

    /// Carries directions, one to a lane, through the step just taken. It is the stage equation differentiated:
    ///   (I / (gamma h) - J) k'[i] = J(stage point) point' + sum b[i][j] k'[j] / h + (dJ along k[i]) x'.
    member _.Carry(before: Vector<float>[], after: Vector<float>[], h: float) : unit =
        let inverseStep = Vector<float>(1.0 / h)

        for stage in 0 .. Rodas.Stages - 1 do
            let k, f, bend, weights, couplings =
                tangentIncrements[stage], evaluated[stage], bends[stage], a[stage], b[stage]

            for i in 0 .. size - 1 do
                let mutable position = before[i]
                let mutable coupled = Vector<float>.Zero

                for j in 0 .. weights.Length - 1 do
                    let earlier = tangentIncrements[j][i]
                    position <- Vector.MultiplyAddEstimate(Vector<float> weights[j], earlier, position)
                    coupled <- Vector.MultiplyAddEstimate(Vector<float> couplings[j], earlier, coupled)

                tangentPoint[i] <- position
                k[i] <- coupled * inverseStep

            for entry in 0 .. rows.Length - 1 do
                let column = columns[entry]

                let term =
                    Vector.MultiplyAddEstimate(
                        Vector<float> f[size + entry],
                        tangentPoint[column],
                        before[column] * bend[entry]
                    )

                k[rows[entry]] <- k[rows[entry]] + term

            lu.Solve k

        let last = tangentIncrements[Rodas.Stages - 1]

        for i in 0 .. size - 1 do
            after[i] <- tangentPoint[i] + last[i]
