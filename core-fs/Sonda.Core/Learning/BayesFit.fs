namespace Sonda.Core

open System
open MathNet.Numerics.LinearAlgebra
open MathNet.Numerics.Optimization

/// The results that one output is fitted to, in deviations from their mean.
[<NoEquality; NoComparison>]
type internal Targets =
    {
        /// Their places among the features' rows.
        Places: int[]
        /// From the record's first row.
        Times: float[]
        Values: float[]
        Interval: float
        IsDense: bool
        /// See `Whitening`.
        Strands: int
    }

    member targets.Whitening(disturbance: Unexplained) : Whitening =
        Whitening(disturbance, targets.Times, targets.Strands)

    /// The usual time between the results of a strand.
    member targets.Spacing: float = targets.Interval * float targets.Strands

    member targets.Count: int = targets.Places.Length

    member targets.Span: float =
        Math.Max(Array.last targets.Times - targets.Times[0], targets.Interval)

    /// `step` is the usual time between rows.
    static member Of(record: TrainingRecord, results: LabResult[], mean: float, std: float, step: float) : Targets =
        let times = results |> Array.map (fun result -> result.Time - record.Time 0)

        { Places = Array.init results.Length id
          Times = times
          Values =
            results
            |> Array.map (fun result -> Math.Clamp((result.Value - mean) / std, -1e3, 1e3))
          Interval = Double.MaxNumber(step, Sample.quantile 0.5 (Sample.intervals times))
          IsDense = false
          Strands = 1 }

    member targets.Only(kept: int[]) : Targets =
        { targets with
            Places = Array.map (Array.get targets.Places) kept
            Times = Array.map (Array.get targets.Times) kept
            Values = Array.map (Array.get targets.Values) kept }

/// A regression whose settings maximise the marginal likelihood of the results. Variances are multiples of that of the
/// bias and the noise together, whose best value then has a closed form.
[<NoEquality; NoComparison>]
type internal BayesFit =
    {
        /// A row for each result: 1, the trace of the unknown past, the regressors, and the result.
        Table: Matrix
        /// The prior deviation of each regressor's coefficient.
        Priors: float[]
        Disturbance: Unexplained
        /// Minus the log marginal likelihood.
        Cost: float
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal BayesFit =
    /// The columns before the regressors.
    [<Literal>]
    let Leading = 2

    /// The prior deviations of the constant, which is as good as free, and of what the unknown past left on the first
    /// row.
    let private leadingPriors = [| 1e3; 5.0 |]

    /// Results are held out in this many stretches.
    [<Literal>]
    let Folds = 5

    /// A search for the settings stops after this many trials, or when they differ by this little.
    [<Literal>]
    let private MostTrials = 90

    [<Literal>]
    let private Indifference = 0.1

    /// A table with room for the regressors. The unknown past fades with the time constant `settling`.
    let table (targets: Targets) (regressors: int) (settling: float) : Matrix =
        let table = Matrix(targets.Count, Leading + regressors + 1)

        for k in 0 .. targets.Count - 1 do
            table[k, 0] <- 1.0

            table[k, 1] <-
                if targets.Times[k] < 30.0 * settling then
                    exp (-targets.Times[k] / settling)
                else
                    0.0

            table[k, Leading + regressors] <- targets.Values[k]

        table

    let withLeading (priors: float[]) : float[] = Array.append leadingPriors priors

    let whitened (whitening: Whitening) (table: Matrix) : Matrix =
        let result = Matrix(table.Rows, table.Columns)
        whitening.Apply(table, result) |> ignore
        result

    /// Where a search starts.
    let firstGuess (targets: Targets) : Unexplained =
        { Bias = 0.5
          Memory = 2.0 * targets.Spacing
          Wander = 0.1 / targets.Span
          Noise = 0.5 }

    let private costOf (whitening: Whitening) (gram: Matrix) (priors: float[]) =
        let ridge = Ridge(gram, withLeading priors)
        Ridge.Cost(whitening.Worth, ridge.Misfit, ridge.LogDeterminant + whitening.LogDeterminant)

    /// The variance of which a fit's are multiples. No result is trusted to more than a ten-thousandth of the output's
    /// deviation.
    let private trueScale (whitening: Whitening) (ridge: Ridge) =
        Math.Max(ridge.Misfit / (whitening.Worth - 3.0), 1e-8)

    /// The best common factor on the priors, with the disturbance as it is given.
    let scalePriors (targets: Targets) (table: Matrix) (priors: float[]) (disturbance: Unexplained) : BayesFit =
        let whitening = targets.Whitening disturbance
        let gram = Gram.ofColumns (whitened whitening table)

        let at (power: float) =
            let scaled = priors |> Array.map ((*) (10.0 ** power))

            power,
            { Table = table
              Priors = scaled
              Disturbance = disturbance
              Cost = costOf whitening gram scaled }

        let best (tried: (float * BayesFit) list) = tried |> List.minBy (snd >> _.Cost)

        let refine (power: float, fit: BayesFit) (step: float) =
            best [ power, fit; at (power - step); at (power + step) ]

        List.fold refine (best [ for power in -2.0 .. 2.0 -> at power ]) [ 0.5; 0.25 ]
        |> snd

    /// The simplex method, from a point. It gives the best that it met, whether or not it converged.
    let private minimise (cost: float[] -> float) (start: float[]) : float[] =
        let best = ref (cost start, start)
        let origin = fst best.Value

        // The library's test of convergence is on the scatter of the values.
        let objective =
            ObjectiveFunction.Value(fun point ->
                let value = cost (point.ToArray())

                best.Value <-
                    if value < fst best.Value then
                        value, point.ToArray()
                    else
                        best.Value

                value - origin)

        try
            let steps = Vector<float>.Build.Dense(start.Length, 1.5)

            NelderMeadSimplex.Minimum(
                objective,
                Vector<float>.Build.DenseOfArray start,
                steps,
                Indifference,
                MostTrials
            )
            |> ignore
        with :? MaximumIterationsException ->
            ()

        snd best.Value

    /// Searches for the disturbance and the common factor on the priors together, in logarithms.
    let optimise (targets: Targets) (start: BayesFit) : BayesFit =
        let interval, span = targets.Spacing, targets.Span
        let scratch = Matrix(start.Table.Rows, start.Table.Columns)

        // The bias over the noise; its memory, in spacings; the level's growth over the record; and the priors' factor.
        let lower = [| -6.0; log 0.3; -8.0; -8.0 |]
        let upper = [| 7.0; log (Math.Max(1.0, 0.25 * span / interval)); 8.0; 8.0 |]

        // With few results the likelihood is flat, and weak priors keep the settings from its far corners.
        let usual = [| 0.0; 1.0; -1.0 |]
        let latitude = 3.0

        let at (point: float[]) =
            let inside = point |> Array.mapi (fun i x -> Math.Clamp(x, lower[i], upper[i]))
            let noise = 1.0 / (1.0 + exp inside[0])

            let disturbance =
                { Bias = 1.0 - noise
                  Memory = interval * exp inside[1]
                  Wander = exp inside[2] / span
                  Noise = noise }

            let whitening = targets.Whitening disturbance
            whitening.Apply(start.Table, scratch) |> ignore
            let priors = start.Priors |> Array.map ((*) (exp (0.5 * inside[3])))
            let outside = Array.map2 (fun x y -> (x - y) * (x - y)) point inside |> Array.sum

            let unusual =
                usual
                |> Array.mapi (fun i x -> 0.5 * ((inside[i] - x) / latitude) ** 2.0)
                |> Array.sum

            { start with
                Priors = priors
                Disturbance = disturbance
                Cost = costOf whitening (Gram.ofColumns scratch) priors + outside + unusual }

        let d = start.Disturbance

        at (
            minimise
                (at >> _.Cost)
                [| log (d.Bias / d.Noise)
                   log (d.Memory / interval)
                   log (d.Wander * span)
                   0.0 |]
        )

    /// Each result less its prediction from all the others, and the variance of that. With K the results' covariance,
    /// they are (inv(K) y)_k / inv(K)_kk and 1 / inv(K)_kk (Rasmussen and Williams, 2006, equation 5.12).
    let fromOthers (targets: Targets) (fit: BayesFit) : float[] * float[] =
        let whitening = targets.Whitening fit.Disturbance
        let table = whitened whitening fit.Table
        let ridge = Ridge(Gram.ofColumns table, withLeading fit.Priors)
        let count, scale = table.Columns - 1, trueScale whitening ridge
        whitening.ApplyTransposed table
        let sides = Matrix.Init(count, targets.Count, (fun i k -> table[k, i]))
        ridge.Project sides

        whitening.Precisions()
        |> Array.mapi (fun k ofDisturbance ->
            let precision =
                Math.Max(ofDisturbance - Dense.columnDot sides sides k, 1e-12 * ofDisturbance)

            (table[k, count] - Dense.columnTimes sides k ridge.Projected) / precision, scale / precision)
        |> Array.unzip

    /// The results less their fit, with the disturbance still in them.
    let residuals (targets: Targets) (fit: BayesFit) : float[] =
        let table = whitened (targets.Whitening fit.Disturbance) fit.Table

        let weights =
            Array.append (Ridge(Gram.ofColumns table, withLeading fit.Priors).Coefficients()) [| -1.0 |]

        Array.init targets.Count (fun k -> -(Dense.rowTimes fit.Table k weights))

    /// What the unknown past added to each result.
    let trace (targets: Targets) (fit: BayesFit) : float[] =
        let table = whitened (targets.Whitening fit.Disturbance) fit.Table
        let size = Ridge(Gram.ofColumns table, withLeading fit.Priors).Coefficients()[1]
        Array.init targets.Count (fun k -> size * fit.Table[k, 1])

    /// The first result of a stretch, and the one after its last.
    let fold (targets: Targets) (index: int) : int * int =
        index * targets.Count / Folds, (index + 1) * targets.Count / Folds

    /// For each stretch, the coefficients of all the columns from the other stretches. `table` is whitened.
    let heldOutCoefficients (targets: Targets) (table: Matrix) (priors: float[]) : float[][] =
        let whole = Gram.ofColumns table

        Array.init Folds (fun index ->
            let first, stop = fold targets index
            let others = Matrix(whole.Rows, whole.Columns)
            others.CopyFrom whole
            Dense.add others -1.0 (Gram.between table table first stop)
            Ridge(others, withLeading priors).Coefficients())

    /// For each stretch, the residuals of all the results, with coefficients from the other stretches. What the unknown
    /// past left is taken from all, since only the first results show it.
    let heldOutResiduals (targets: Targets) (fit: BayesFit) : float[][] =
        let table = whitened (targets.Whitening fit.Disturbance) fit.Table
        let past = Ridge(Gram.ofColumns table, withLeading fit.Priors).Coefficients()[1]

        heldOutCoefficients targets table fit.Priors
        |> Array.mapi (fun index coefficients ->
            let weights = Array.append coefficients [| -1.0 |]

            if index = 0 then
                weights[1] <- past

            Array.init targets.Count (fun k -> -(Dense.rowTimes fit.Table k weights)))

    /// The error of each result, with coefficients from the other stretches. Earlier results correct the estimate.
    let heldOutErrors (targets: Targets) (fit: BayesFit) : float[] =
        let whitening = targets.Whitening fit.Disturbance
        let table = whitened whitening fit.Table

        let errorsIn (index: int) (coefficients: float[]) =
            let first, stop = fold targets index
            let weights = Array.append coefficients [| -1.0 |]
            [| for k in first .. stop - 1 -> Dense.rowTimes table k weights / whitening.Scales[k] |]

        heldOutCoefficients targets table fit.Priors
        |> Array.mapi errorsIn
        |> Array.concat

    /// The coefficients with the level at the end of the record first, and the disturbance at its true size.
    let posterior (targets: Targets) (fit: BayesFit) : Gaussian * Unexplained =
        let whitening = targets.Whitening fit.Disturbance
        let table = Matrix(fit.Table.Rows, fit.Table.Columns)
        let levels = whitening.Apply(fit.Table, table)
        let ridge = Ridge(Gram.ofColumns table, withLeading fit.Priors)
        let count, size = table.Columns - 1, fit.Priors.Length + 1
        let variance = trueScale whitening ridge

        // The level is the constant, plus that of the results, less that of the regressors times their coefficients.
        let map =
            Matrix.Init(
                count,
                size,
                fun i j ->
                    if j > 0 then
                        (if i = j - 1 + Leading then 1.0 else 0.0)
                    else
                        (if i = 0 then 1.0 else 0.0) - levels[i]
            )

        let result, half = Gaussian size, Matrix(count, size)
        Dense.addTransposedTimes result.Mean map (ridge.Coefficients())
        result.Mean[0] <- result.Mean[0] + levels[count]
        half.CopyFrom map
        ridge.Project half
        Dense.transposedProduct result.Covariance half half
        result.Covariance[0, 0] <- result.Covariance[0, 0] + whitening.LevelVariance

        for i in 0 .. size - 1 do
            Dense.setRow result.Covariance i variance result.Covariance i

        let d = fit.Disturbance

        result,
        { d with
            Bias = variance * d.Bias
            Wander = variance * d.Wander
            Noise = variance * d.Noise }
