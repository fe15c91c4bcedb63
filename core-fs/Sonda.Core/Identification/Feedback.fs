namespace Sonda.Core

open System

type internal FeedbackKind =
    /// Nothing shows that the input answers to the output.
    | None = 0
    /// It follows a fixed law of the output in every row, so the record holds no test of the plant.
    | Regulating = 1
    /// It follows such a law, but for a few moves: of the set point, or by hand.
    | WithMoves = 2
    /// It works against the output, and something else moves it too.
    | Partial = 3

/// Tells whether a controller moves an input. A controller passes the output's noise on to the input, whereas in an
/// open loop the output adds little to what the input's own past says of it (Granger, Econometrica 37, 1969).
module internal Feedback =
    /// Enough for a PID law with a filter, differenced once more to lose its set point, and a row or two of delay.
    [<Literal>]
    let private Lags = 6

    /// The test uses the latest rows up to the first number, and needs the second.
    let private mostRows, fewestRows = 20_000, 50

    /// A value beyond so many robust deviations is a move from outside the loop.
    [<Literal>]
    let private Outlying = 5.0

    /// A law is fitted again to the rows within so many deviations: narrowly at first, to shake off small moves.
    let private trimmings = [ 2.0; 2.0; 2.0; 2.0; Outlying; Outlying ]

    /// An input whose surprises are below this share of its range is a smooth program, such as a sum of sines.
    [<Literal>]
    let private Programmed = 1e-3

    /// Below this share they are the rounding of the arithmetic.
    [<Literal>]
    let private Arithmetic = 1e-8

    /// An input that spends less than this share of its time in the middle half of its range is a square wave. The
    /// output tells the time since its last switch, and so seems to cause the next.
    [<Literal>]
    let private Switched = 0.15

    /// A law is exact if it leaves this share of the input's surprises, or no more than twice the log's rounding.
    [<Literal>]
    let private ExactShare = 0.02

    /// A law that leaves only rounding must still leave less than this share of the surprises' variance.
    [<Literal>]
    let private Rounded = 0.25

    /// An inexact law must explain this share of the surprises' variance, at this level of significance.
    let private leastExplained, level = 0.3, 1e-6

    /// The rows after a step at which a plant's response is read.
    [<Literal>]
    let private Horizon = 40

    /// A plant keeps at least this share of the response that it shows at once.
    [<Literal>]
    let private Lasting = 0.5

    /// The median size of a normal variable, in deviations.
    [<Literal>]
    let private MedianSize = 0.6745

    let private robustDeviation (values: float[]) : float =
        MathNet.Numerics.Statistics.ArrayStatistics.MedianInplace(Array.map abs values)
        / MedianSize

    /// The step to which a signal was rounded: the least gap between its values.
    let private resolution (values: float[]) : float =
        let sorted = Array.sort values
        let noise = 1e-12 * (Array.last sorted - sorted[0])

        let gaps =
            sorted
            |> Array.pairwise
            |> Array.map (fun (low, high) -> high - low)
            |> Array.filter (fun gap -> gap > noise)

        if gaps.Length = 0 then 0.0 else Array.min gaps

    /// The regression of `target` on a constant, its own past, the other signal's past, and then its present.
    type private Law(target: float[], other: float[], rows: int[], hasPresent: bool) =
        let count = 1 + 2 * Lags + (if hasPresent then 1 else 0)

        let entry (k: int) (j: int) : float =
            if j = 0 then 1.0
            elif j <= Lags then target[k - j]
            elif j <= 2 * Lags then other[k - j + Lags]
            elif j < count then other[k]
            else target[k]

        let regression =
            let triangle = Triangle(count + 1)
            rows |> Array.iter (fun k -> triangle.Add(Array.init (count + 1) (entry k)))
            Regression(triangle.Columns())

        let weights = regression.Coefficients()

        member _.Rows: int[] = rows

        /// Residual sums of squares: with the target's own past, with the other's too, and with its present.
        member _.Squares: float * float * float =
            regression.Squares[1 + Lags], regression.Squares[1 + 2 * Lags], regression.Squares[count]

        member _.Own: float[] = weights[1..Lags]

        /// From the present back.
        member _.Other: float[] =
            Array.append [| if hasPresent then weights[count - 1] else 0.0 |] weights[Lags + 1 .. 2 * Lags]

        member _.Residual(k: int) : float =
            target[k] - Householder.dot weights (Array.init count (entry k)) 0 count

        /// Of the target, to a step in the other signal.
        member law.StepResponse: float[] =
            let own, ofOther = law.Own, law.Other
            let response = Array.zeroCreate<float> Horizon

            for k in 0 .. Horizon - 1 do
                response[k] <- Array.sum ofOther[..k] + Polynomials.recall own response k

            response

    /// Whether `added` more coefficients cut a sum of squares by enough, and by more than chance would.
    let private isClear (before: float) (after: float) (added: int) (rows: int) : bool =
        let freedom = float (rows - 2 * Lags - 2)

        after < (1.0 - leastExplained) * before
        && MathNet.Numerics.SpecialFunctions.BetaRegularized(0.5 * freedom, 0.5 * float added, after / before) < level

    let private trimmed (input: float[]) (output: float[]) (rows: int[]) (calm: int[]) : Law =
        let refit (law: Law) (deviations: float) =
            let limit = deviations * robustDeviation (Array.map law.Residual rows)
            let kept = rows |> Array.filter (fun k -> abs (law.Residual k) <= limit)

            if kept.Length < fewestRows || kept = law.Rows then
                law
            else
                Law(input, output, kept, true)

        Seq.fold refit (Law(input, output, calm, true)) trimmings

    /// In a loop with an inexact law, the input works against the output. If it does so within the row, the record
    /// shows a "response" at once that then dies away or turns, where a plant's would stay or grow.
    let private opposes (law: Law) (input: float[]) (output: float[]) (rows: int[]) : bool =
        let own, past, present = law.Squares

        if isClear past present 1 law.Rows.Length then
            let atOnce = Law(output, input, law.Rows, true).Other[0]
            Array.last (Law(output, input, rows, true).StepResponse) / atOnce < Lasting
        elif isClear own past Lags law.Rows.Length then
            let reaction =
                Law(input, output, law.Rows, false).StepResponse
                |> Array.take (Lags / 2)
                |> Array.maxBy abs

            reaction * Array.last (Law(output, input, rows, false).StepResponse) < 0.0
        else
            false

    let private judge (input: float[]) (output: float[]) (rows: int[]) (calm: int[]) : FeedbackKind =
        let law = trimmed input output rows calm
        let own, past, left = law.Squares
        let count = float law.Rows.Length
        let valuesOf (signal: float[]) = rows |> Array.map (fun k -> signal[k])
        let inputs = valuesOf input
        let range = Array.max inputs - Array.min inputs

        // Rounding to a step q has the variance q^2 / 12, and passes through the law's weights.
        let passed (step: float) (weights: float[]) =
            step * step / 12.0 * Array.sumBy (fun w -> w * w) weights

        let rounding =
            passed (resolution inputs) (Array.append [| 1.0 |] law.Own)
            + passed (resolution (valuesOf output)) law.Other

        let isRounding = left < 2.0 * rounding * count && left < Rounded * own

        let surprise = sqrt (own / count) / range
        let middle = Array.min inputs + 0.5 * range

        let between =
            inputs
            |> Array.averageBy (fun value -> if abs (value - middle) < 0.25 * range then 1.0 else 0.0)

        // The output remembers more of a program than a few lags of the input do, but its present adds nothing.
        let isProgram =
            (surprise < Programmed || between < Switched)
            && not (isClear past left 1 law.Rows.Length)

        if surprise < Arithmetic then
            FeedbackKind.None
        elif left < ExactShare * ExactShare * own || (isRounding && not isProgram) then
            let largest = rows |> Array.map (law.Residual >> abs) |> Array.max

            let isMove =
                largest > Outlying * sqrt (left / count) && largest > 0.5 * sqrt (own / count)

            if isMove then
                FeedbackKind.WithMoves
            else
                FeedbackKind.Regulating
        elif not isProgram && opposes law input output rows then
            FeedbackKind.Partial
        else
            FeedbackKind.None

    let detect (record: Record) (stretch: Stretch) (u: int) : FeedbackKind =
        let input, output = record.Inputs[u], record.Output

        let present =
            input[stretch.First .. stretch.Stop - 1] |> Array.filter (Double.IsNaN >> not)

        let low, high = Array.fold min infinity present, Array.fold max -infinity present

        // At its limits a valve follows no law.
        let isFree (k: int) =
            input[k] > low && input[k] < high && not (Double.IsNaN output[k])

        let rows =
            seq { stretch.Stop - 1 .. -1 .. stretch.First }
            |> Seq.filter (fun k -> record.History[k] >= Lags && Seq.forall isFree (seq { k - Lags .. k }))
            |> Seq.truncate mostRows
            |> Array.ofSeq

        let change (k: int) = input[k] - input[k - 1]

        let limit =
            if rows.Length = 0 then
                0.0
            else
                Outlying * robustDeviation (Array.map change rows)

        let calm = rows |> Array.filter (fun k -> abs (change k) <= limit)

        if calm.Length < fewestRows || limit = 0.0 then
            FeedbackKind.None
        else
            judge input output rows calm
