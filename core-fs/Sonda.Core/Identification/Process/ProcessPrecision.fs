namespace Sonda.Core

open System

/// A value and its standard error.
[<Struct>]
type internal Estimated = { Value: float; Error: float }

/// A transfer function as engineers quote it, with time in rows. What its form lacks is NaN.
type internal TransferFigures =
    {
        Transfer: Transfer
        Gain: Estimated
        /// The longer one; of an oscillating response, 1 / its natural frequency.
        TimeConstant: Estimated
        SecondTimeConstant: Estimated
        Damping: Estimated
        DeadTime: Estimated
        /// Whether the residuals still follow the input, as they do if the plant has none of the forms.
        Misfits: bool
    }

/// Standard errors of a process model. The fitted disturbance accounts for the colour that the residuals show. But a
/// fit absorbs much of a slow disturbance, above all in a step test, and then the residuals look better than the noise
/// is. So the errors are averaged over further slow disturbances, each weighed by its restricted likelihood (Patterson
/// and Thompson, Biometrika 58, 1971), which allows for what the fit absorbs.
module internal ProcessPrecision =
    /// The further disturbances' time constants, as shares of the record.
    let private slowness = [| 0.01; 0.03; 0.1; 0.3 |]

    /// The factors by which they raise the noise's power at frequency 0.
    let private boosts = [| 2.0; 4.0; 10.0; 30.0; 100.0; 1000.0 |]

    /// The prior probability that there is none.
    [<Literal>]
    let private Trust = 0.15

    /// The prior probability that the fitted disturbance's slowest part is in truth a random walk. It is high for a
    /// level, which sums every error in its flows.
    let private walks, levelWalks = 0.1, 0.7

    /// The pole that stands for a random walk.
    [<Literal>]
    let private WalkPole = 0.99999

    /// In rows. A shorter lag cannot be told from dead time, so neither is known to better than this.
    [<Literal>]
    let Resolution = 0.3

    /// The level of the test for a misfit.
    [<Literal>]
    let private MisfitLevel = 1e-4

    /// The test tries so many further lags, spread evenly in their logarithm from one row to half the record.
    [<Literal>]
    let private Probes = 6

    let private absent = { Value = nan; Error = nan }

    /// The regression of the residuals on the sensitivities, under one further disturbance.
    type private Alternative =
        { Regression: Regression
          Variance: float
          LogLikelihood: float }

    let private alternative (fit: ProcessFit) (columns: float[][]) (noise: Arma) : Alternative =
        let weighting = Weighting(fit.Readings, noise, fit.Weighting.Starts)

        let factor =
            Array.append columns [| fit.Residuals |]
            |> Array.map weighting.Apply
            |> ProcessRefinement.triangle

        let regression = Regression factor
        let design = Orthonormal(Array.take columns.Length factor, 0, factor.Length)

        let freedom =
            float (max 1 (fit.Readings.Count - design.Rank - weighting.Rank - fit.Model.Noise.Count))

        let variance = Array.last regression.Squares / freedom + Transfer.Negligible

        let determinants =
            weighting.Whitener.LogDeterminant
            + weighting.StartsLogDeterminant
            + design.LogDeterminant

        { Regression = regression
          Variance = variance
          LogLikelihood = -0.5 * (freedom * log variance + determinants) }

    /// Gives the standard error of a combination of the columns' coefficients.
    let private errorsFrom (fit: ProcessFit) (columns: float[][]) (ofNoise: float[][]) : float[] -> float =
        let white = { Poles = [||]; Zeros = [||] }
        let plain = alternative fit columns white

        // The disturbance's own coefficients are uncertain too, which matters under feedback.
        let joint = alternative fit (Array.append columns ofNoise) white

        let further =
            [| for share in slowness do
                   let rate = 1.0 / (1.0 + share * float (Readings.span fit.Readings))

                   for boost in boosts do
                       let zero = exp (-rate * sqrt boost)

                       alternative
                           fit
                           columns
                           { Poles = [| exp -rate |]
                             Zeros = [| zero |] } |]

        let slowest =
            Polynomials.poles fit.Model.Noise.D
            |> Array.fold (fun most pole -> max most pole.Real) 0.0

        let walk =
            alternative
                fit
                columns
                { Poles = [| max WalkPole slowest |]
                  Zeros = [| slowest |] }

        let walkPrior = if fit.Model.Integrates then levelWalks else walks
        let all = Array.append [| plain; walk |] further
        let highest = all |> Array.map _.LogLikelihood |> Array.max

        let priors =
            Array.append
                [| Trust; walkPrior |]
                (Array.create further.Length ((1.0 - Trust - walkPrior) / float further.Length))

        let weights =
            Array.map2 (fun prior each -> prior * exp (each.LogLikelihood - highest)) priors all

        fun (gradient: float[]) ->
            let meanSquare (each: Alternative) =
                let shift =
                    Householder.dot gradient (each.Regression.Coefficients()) 0 gradient.Length

                each.Variance * each.Regression.Leverage gradient + shift * shift

            let averaged =
                Householder.dot weights (Array.map meanSquare all) 0 all.Length
                / Array.sum weights

            let padded = Array.append gradient (Array.zeroCreate ofNoise.Length)
            let added = joint.Regression.Leverage padded - plain.Regression.Leverage gradient

            let isDetermined =
                gradient
                |> Array.indexed
                |> Array.forall (fun (j, slope) -> slope = 0.0 || plain.Regression.IsUsed j)

            if isDetermined then
                sqrt (averaged + plain.Variance * max 0.0 added)
            else
                infinity

    /// A score test against further lags of the input, and against a gain that changes with it. If the model fails,
    /// this gives how far those lags would move the gain of the term at `position`.
    let private misfit (fit: ProcessFit) (columns: float[][]) (position: int) : float option =
        let term = fit.Model.Terms[position]
        let readings = fit.Readings
        let longest = 0.5 * float (Readings.span readings)

        let squared =
            readings.Record.Held[term.Input] |> Array.map (fun value -> value * value)

        let further =
            [| for probe in 0 .. Probes - 1 do
                   ProcessColumns.response
                       readings
                       { term with
                           Form = TransferForm.FirstOrder
                           Lag = longest ** (float probe / float (Probes - 1))
                           DeadTime = 0.0 }
               Readings.column readings (Transfer.respond term (Transfer.sample term) squared) |]
            |> Array.map fit.Weighting.Apply

        let regression =
            Regression(ProcessRefinement.triangle (Array.concat [ columns; further; [| fit.Residuals |] ]))

        let statistic =
            max 0.0 (regression.Squares[columns.Length] - Array.last regression.Squares)
            / fit.Variance

        let chance =
            MathNet.Numerics.SpecialFunctions.GammaUpperRegularized(0.5 * float further.Length, 0.5 * statistic)

        let changes = regression.Coefficients()

        let ofLags =
            if term.Integrates then
                0.0
            else
                Array.sum (Array.sub changes columns.Length Probes)

        if chance < MisfitLevel then
            Some(changes[position + 1] + ofLags)
        else
            None

    /// The time constants' shares of their sum. The roots of m T^2 s^2 + T s + 1 give T (1 +- sqrt(1 - 4 m)) / 2.
    let private share (sign: float) (shape: float) : float =
        0.5 * (1.0 + sign * sqrt (max 0.0 (1.0 - 4.0 * shape)))

    /// In the order of the model's terms.
    let figures (fit: ProcessFit) : TransferFigures[] =
        let model = fit.Model

        let isResolved (coordinate: Coordinate) =
            match coordinate with
            | Coordinate.LogLag j -> model.Terms[j].Lag > Resolution
            | _ -> true

        let coordinates = ProcessRefinement.ofPlant model |> Array.filter isResolved
        let linear = fit.Columns |> Array.map fit.Weighting.Apply

        let columns =
            Array.append linear (coordinates |> Array.map (ProcessRefinement.sensitivity fit))

        let ofNoise =
            ProcessRefinement.ofNoise model |> Array.map (ProcessRefinement.sensitivity fit)

        let errorOf = errorsFrom fit columns ofNoise

        let errorAlong (slopes: (Coordinate * float) list) =
            let slopeOf (coordinate: Coordinate) =
                slopes |> List.filter (fst >> (=) coordinate) |> List.sumBy snd

            errorOf (Array.append (Array.zeroCreate linear.Length) (Array.map slopeOf coordinates))

        let figuresOf (j: int) (term: Transfer) =
            let lag, shape = Coordinate.LogLag j, Coordinate.LogShape j

            let least =
                if term.Form = TransferForm.Integrator || isResolved lag then
                    0.0
                else
                    Resolution

            let scaled (value: float) (byShape: float) =
                { Value = value
                  Error = max least (errorAlong [ lag, value; shape, byShape ]) }

            // The slope is infinite at critical damping, so take the secant over two standard errors.
            let real (sign: float) =
                let reach = Math.Clamp(2.0 * errorAlong [ shape, 1.0 ], 1e-6, 2.0)
                let rise = share sign term.Shape - share sign (term.Shape * exp -reach)
                let riseAbove = share sign (term.Shape * exp reach) - share sign term.Shape

                scaled
                    (term.Lag * share sign term.Shape)
                    (term.Lag
                     * (if abs riseAbove > abs rise then
                            0.5 * (rise + riseAbove)
                        else
                            rise)
                     / reach)

            let first, second =
                match term.Form with
                | TransferForm.Integrator -> absent, absent
                | TransferForm.SecondOrder when term.Shape > 0.25 ->
                    let period = term.Lag * sqrt term.Shape
                    scaled period (0.5 * period), absent
                | TransferForm.SecondOrder -> real 1.0, real -1.0
                | _ -> scaled term.Lag 0.0, absent

            let damping = 0.5 / sqrt term.Shape

            let shift = misfit fit (Array.append columns ofNoise) j

            let ofNoiseAlone =
                errorOf (Array.init columns.Length (fun i -> if i = j + 1 then 1.0 else 0.0))

            { Transfer = term
              Gain =
                { Value = term.Gain
                  Error = Double.Hypot(ofNoiseAlone, defaultArg shift 0.0) }
              TimeConstant = first
              SecondTimeConstant = second
              Damping =
                if term.Form = TransferForm.SecondOrder then
                    { Value = damping
                      Error = errorAlong [ shape, 0.5 * damping ] }
                else
                    absent
              DeadTime =
                { Value = max 0.0 term.DeadTime
                  Error = max least (errorAlong [ Coordinate.DeadTime j, 1.0 ]) }
              Misfits = shift.IsSome }

        Array.mapi figuresOf model.Terms
