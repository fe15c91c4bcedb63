namespace Sonda.Core

open System

/// The errors in outages that have lasted one number of rows.
type internal OutageError =
    {
        Rows: int
        /// Root mean squares: of the soft sensor, of holding the last reading, and what the model expects of itself.
        Model: float
        Hold: float
        Expected: float
        /// The share of readings within the 95% band.
        Coverage: float
    }

type internal Assessment =
    {
        Rows: int
        /// NRMSE of the prediction from readings up to the row before, and from the inputs alone.
        OneStep: float
        FreeRun: float
        /// The Ljung-Box test on the one-step errors: a small value says that they are not white.
        WhitenessP: float
        Outages: OutageError[]
        Simulated: float[]
    }

/// Standard errors of the offset, the a's and the b's; and each input's steady gain with its own.
type internal Precision =
    { Plant: float[]
      Gains: float[]
      GainErrors: float[] }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Assessment =
    let private scoreOf (stretch: Stretch) (record: Record) (value: int -> float) : Score =
        let score = Score()

        for k in stretch.First .. stretch.Stop - 1 do
            score.Add(0.0, value k, record.Output[k])

        score

    let freeRun (model: Polynomials) (record: Record) (stretch: Stretch) : Score * float[] =
        let simulated, _ = Polynomials.simulate model record stretch
        scoreOf stretch record (fun k -> simulated[k]), simulated

    /// The root mean square of the errors in a stretch.
    let size (errors: float[]) (stretch: Stretch) : float =
        let score = Score()

        for k in stretch.First .. stretch.Stop - 1 do
            score.Add(0.0, errors[k], 0.0)

        score.Rmse

    /// Outages of every length up to the longest, from starts spread over the stretch. `noise` is the std of e.
    let outages
        (model: Polynomials)
        (record: Record)
        (errors: float[])
        (stretch: Stretch)
        (noise: float)
        : OutageError[] =
        let longest = Math.Clamp(Stretch.length stretch / 3, 1, 720)

        let impulse =
            Polynomials.disturbance model (Array.init longest (fun k -> if k = 0 then noise else 0.0))

        let expected =
            impulse
            |> Array.scan (fun sum value -> Double.Hypot(sum, value)) 0.0
            |> Array.tail

        let counts, covered =
            Array.zeroCreate<float> longest, Array.zeroCreate<float> longest

        let squares, holds =
            Array.zeroCreate<float> longest, Array.zeroCreate<float> longest

        for start in max 1 stretch.First .. max 1 (Stretch.length stretch / 300) .. stretch.Stop - 1 do
            let known =
                errors[start .. min stretch.Stop (start + longest) - 1]
                |> Array.takeWhile (Double.IsNaN >> not)

            if not (Double.IsNaN record.Output[start - 1]) then
                Polynomials.disturbance model known
                |> Array.iteri (fun h error ->
                    counts[h] <- counts[h] + 1.0
                    squares[h] <- squares[h] + error * error
                    holds[h] <- holds[h] + pown (record.Output[start + h] - record.Output[start - 1]) 2
                    covered[h] <- covered[h] + (if abs error <= 1.96 * expected[h] then 1.0 else 0.0))

        [| for h in 0 .. longest - 1 do
               if counts[h] >= 3.0 then
                   { Rows = h + 1
                     Model = sqrt (squares[h] / counts[h])
                     Hold = sqrt (holds[h] / counts[h])
                     Expected = expected[h]
                     Coverage = covered[h] / counts[h] } |]

    let private whiteness (errors: float[]) : float =
        let present = errors |> Array.filter (Double.IsNaN >> not)
        let count, lags = float present.Length, min 20 (present.Length / 5)

        if lags < 1 then
            nan
        else
            let mean = Array.average present

            let centred =
                errors
                |> Array.map (fun error -> if Double.IsNaN error then 0.0 else error - mean)

            let correlation lag =
                Householder.dot centred centred[lag..] 0 (centred.Length - lag)
                / Householder.dot centred centred 0 centred.Length

            let statistic =
                count
                * (count + 2.0)
                * Seq.sumBy (fun lag -> pown (correlation lag) 2 / (count - float lag)) (seq { 1..lags })

            if Double.IsFinite statistic then
                MathNet.Numerics.SpecialFunctions.GammaUpperRegularized(0.5 * float lags, 0.5 * statistic)
            else
                nan

    /// From a free run and the one-step errors. Only the model's disturbance is used.
    let ofPredictions
        (model: Polynomials)
        (record: Record)
        (stretch: Stretch)
        (noise: float)
        (simulated: float[])
        (errors: float[])
        : Assessment =
        let free = scoreOf stretch record (fun k -> simulated[k])

        { Rows = free.Count
          OneStep = (scoreOf stretch record (fun k -> record.Output[k] - errors[k])).Nrmse
          FreeRun = free.Nrmse
          WhitenessP = whiteness errors[stretch.First ..]
          Outages = outages model record errors stretch noise
          Simulated = simulated }

    let assess (model: Polynomials) (record: Record) (stretch: Stretch) (noise: float) : Assessment =
        let errors = Polynomials.errors model record { stretch with First = 0 }
        let simulated, _ = Polynomials.simulate model record stretch
        ofPredictions model record stretch noise simulated errors

    /// The std of e under which the band fits the outages in a stretch, on average over their lengths.
    let fittingNoise (model: Polynomials) (record: Record) (errors: float[]) (stretch: Stretch) : float =
        match outages model record errors stretch 1.0 with
        | [||] -> nan
        | found -> sqrt (found |> Array.averageBy (fun outage -> pown (outage.Model / outage.Expected) 2))

    /// The std of e for the soft sensor. Wrong coefficients, and anything slow that the model misses, make errors in
    /// outages grow faster than the one-step errors imply; the level is raised until the band fits those too.
    let noiseLevel (model: Polynomials) (record: Record) (stretch: Stretch) (heldOut: float) : float =
        let errors = Polynomials.errors model record stretch

        [ size errors stretch
          fittingNoise model record errors stretch
          heldOut
          1e-9 * Stretch.deviation stretch record.Output ]
        |> List.filter Double.IsFinite
        |> List.max

    let precision (model: Polynomials) (record: Record) (stretch: Stretch) : Precision =
        let triangle = Refinement.linearise model record [ stretch ]
        let regression = Regression(triangle.Columns())
        let width, orders = model.Plant.Length + model.C.Length, model.Orders
        let freedom = float triangle.Rows / float (triangle.Rows - width)

        // An output-error fit takes its residuals for white. Their density at low frequency allows for what they are.
        let colour =
            if model.Structure = Structure.Oe then
                Math.Max(1.0, 1.0 / abs (1.0 - Array.sum model.D))
            else
                1.0

        let noise =
            size (Polynomials.errors model record stretch) stretch * sqrt freedom * colour

        let errorOf (gradient: int -> float) =
            noise * sqrt (regression.Leverage(Array.init width gradient))

        let ofOffset = Polynomials.offsetGradient orders record
        let settling = 1.0 - Array.sum model.A
        let gains = Array.init orders.Nb.Length (fun u -> Array.sum (model.B u) / settling)

        let gainGradient (u: int) (i: int) =
            let first = 1 + orders.Na + Array.sum orders.Nb[.. u - 1]

            if i >= 1 && i <= orders.Na then
                gains[u] / settling
            elif i >= first && i < first + orders.Nb[u] then
                1.0 / settling
            else
                0.0

        { Plant =
            Array.init model.Plant.Length (fun j ->
                errorOf (fun i ->
                    if j > 0 then (if i = j then 1.0 else 0.0)
                    elif i < ofOffset.Length then ofOffset[i]
                    else 0.0))
          Gains = gains
          GainErrors = Array.init gains.Length (gainGradient >> errorOf) }
