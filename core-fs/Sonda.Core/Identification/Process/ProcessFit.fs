namespace Sonda.Core

open System

/// A centred output as the sum of its inputs' responses, an offset or a drift, and a disturbance.
type internal ProcessModel =
    {
        Terms: Transfer[]
        Noise: Arma
        /// Otherwise each segment starts with a transient of its own.
        StartsAtRest: bool
        /// If the model integrates, this is the change per row, and each segment has its own level.
        Offset: float
    }

    member model.Integrates: bool = model.Terms |> Array.exists _.Integrates

/// The columns in which a process model is linear.
module internal ProcessColumns =
    let response (readings: Readings) (term: Transfer) : float[] =
        let input = readings.Record.Held[term.Input]
        Readings.column readings (Transfer.respond term (Transfer.sample term) input)

    let offset (readings: Readings) (integrates: bool) : float[] =
        Readings.column readings (fun rows into ->
            for k in rows.First .. rows.Stop - 1 do
                into[k] <- if integrates then float (k - rows.First + 1) else 1.0)

    let transients (readings: Readings) (model: ProcessModel) (term: Transfer) : float[][] =
        let sampled = Transfer.sample term
        let count = if model.StartsAtRest then 0 else sampled.A.Length

        let write (mode: int) (rows: Stretch) =
            Transfer.settle
                sampled
                mode
                { rows with
                    First = rows.First + readings.Lead }

        Array.init count (write >> Readings.column readings)

    /// Those that have a coefficient for each segment: the terms' transients, then an integrator's level.
    let starts (readings: Readings) (model: ProcessModel) : float[][] =
        [| yield! model.Terms |> Array.collect (transients readings model)
           if model.Integrates then
               Array.create readings.Count 1.0 |]

/// Whitens columns, and takes from them what the segments' unknown starts could explain.
[<Sealed>]
type internal Weighting(readings: Readings, noise: Arma, starts: float[][]) =
    let whitener = Whitener(noise, readings)
    let white = Array.map whitener.Apply starts

    let bases =
        readings.Segments
        |> Array.map (fun segment -> Orthonormal(white, segment.From, segment.Until))

    member _.Whitener: Whitener = whitener

    /// The starts, whitened and made orthonormal in each segment.
    member _.Starts: float[][] = white

    member _.Rank: int = bases |> Array.sumBy _.Rank
    member _.StartsLogDeterminant: float = bases |> Array.sumBy _.LogDeterminant

    /// Changes a white column, and gives each segment's coefficients.
    member _.RemoveStarts(column: float[]) : float[][] =
        bases |> Array.map (fun basis -> basis.Remove column)

    member this.Apply(column: float[]) : float[] =
        let result = whitener.Apply column
        this.RemoveStarts result |> ignore
        result

    /// Takes from a column each segment's own multiples of some starts, whose coefficients begin at `first`.
    member _.Subtract(column: float[], some: float[][], coefficients: float[][], first: int) : unit =
        for segment, own in Array.zip readings.Segments coefficients do
            for j in 0 .. some.Length - 1 do
                Householder.addScaled column -own[first + j] some[j] segment.From segment.Until

/// A model with the gains, offset and starts that are best for its lags, dead times and disturbance: generalised least
/// squares, which leaves only those to search (variable projection, as Golub and Pereyra call it).
[<Sealed>]
type internal ProcessFit(readings: Readings, guess: ProcessModel) =
    /// Errors below this share of the output's size are rounding, so that exact fits tie.
    [<Literal>]
    let Exact = 1e-6

    let starts = ProcessColumns.starts readings guess
    let weighting = Weighting(readings, guess.Noise, starts)

    let columns =
        guess.Terms
        |> Array.map (ProcessColumns.response readings)
        |> Array.append [| ProcessColumns.offset readings guess.Integrates |]

    let linear = Orthonormal(Array.map weighting.Apply columns, 0, readings.Count)
    let output = Readings.output readings
    let residuals = weighting.Apply output
    let coefficients = linear.Remove residuals

    let squares =
        Householder.dot residuals residuals 0 residuals.Length
        + Exact * Exact * Householder.dot output output 0 output.Length

    let unexplained =
        lazy
            (let left = Array.copy output

             Array.iter2
                 (fun weight column -> Householder.addScaled left -weight column 0 left.Length)
                 coefficients
                 columns

             let sizes = weighting.RemoveStarts(weighting.Whitener.Apply left)
             weighting.Subtract(left, starts, sizes, 0)
             left, sizes)

    member _.Readings: Readings = readings
    member _.Weighting: Weighting = weighting

    member val Model: ProcessModel =
        { guess with
            Offset = coefficients[0]
            Terms =
                guess.Terms
                |> Array.mapi (fun j term -> { term with Gain = coefficients[j + 1] }) }

    /// The offset's column, then each term's response.
    member _.Columns: float[][] = columns

    /// Whitened.
    member _.Residuals: float[] = residuals

    /// The readings less the plant's response.
    member _.Disturbance: float[] = fst unexplained.Value

    /// Each segment's coefficients of the starts.
    member _.StartSizes: float[][] = snd unexplained.Value

    /// Of e.
    member _.Variance: float = squares / float readings.Count

    /// -2 log likelihood, but for a constant.
    member _.Deviance: float =
        float readings.Count * log (squares / float readings.Count)
        + weighting.Whitener.LogDeterminant

    /// Takes from a weighted column what the offset and the gains could explain.
    member _.RemoveLinear(column: float[]) : unit = linear.Remove column |> ignore
