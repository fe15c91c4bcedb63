namespace Sonda.Core

open System

/// Rows `First` to `Stop - 1`.
[<Struct>]
type internal Stretch = { First: int; Stop: int }

/// An output and its inputs on a regular grid, with NaN where a value is missing. Means are taken out, which keeps the
/// regressions well conditioned; `Polynomials` puts them back.
[<Sealed>]
type internal Record(output: float[], inputs: float[][], breaks: int[], outputMean: float, inputMeans: float[]) =
    /// For each row, how many rows before it lie in the same unbroken run of times.
    let history =
        let counts = Array.init output.Length id
        let mutable start = 0
        let mutable next = 0

        for k in 0 .. output.Length - 1 do
            if next < breaks.Length && breaks[next] = k then
                start <- k
                next <- next + 1

            counts[k] <- k - start

        counts

    /// As a running soft sensor sees them: a missing input keeps its last value.
    let held =
        inputs
        |> Array.map (fun input ->
            if Array.exists Double.IsNaN input then
                Array.scan (fun last value -> if Double.IsNaN value then last else value) nan input
                |> Array.tail
            else
                input)

    member _.Length: int = output.Length
    member _.Output: float[] = output
    member _.Inputs: float[][] = inputs
    member _.Held: float[][] = held
    member _.History: int[] = history
    member _.OutputMean: float = outputMean
    member _.InputMeans: float[] = inputMeans

    static member private Centre(values: float[], mean: float) : float[] =
        for k in 0 .. values.Length - 1 do
            values[k] <- values[k] - mean

        values

    /// Takes over the arrays. `breaks` are the rows that follow a gap in time; means are of the first `fitted` rows.
    static member Create(output: float[], inputs: float[][], breaks: int[], fitted: int) : Record =
        let meanOf (values: float[]) =
            let present = values |> Seq.take fitted |> Seq.filter (Double.IsNaN >> not)
            // From the first value, so that a constant signal becomes exactly 0.
            present
            |> Seq.tryHead
            |> Option.map (fun first -> first + Seq.averageBy (fun value -> value - first) present)
            |> Option.defaultValue 0.0

        let outputMean, inputMeans = meanOf output, Array.map meanOf inputs

        Record(
            Record.Centre(output, outputMean),
            Array.map2 (fun input mean -> Record.Centre(input, mean)) inputs inputMeans,
            breaks,
            outputMean,
            inputMeans
        )

    /// Another record of the same signals, centred as this one is.
    member _.Alike(otherOutput: float[], otherInputs: float[][], otherBreaks: int[]) : Record =
        let centred =
            Array.map2 (fun input mean -> Record.Centre(input, mean)) otherInputs inputMeans

        Record(Record.Centre(otherOutput, outputMean), centred, otherBreaks, outputMean, inputMeans)

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Stretch =
    let length (stretch: Stretch) : int = stretch.Stop - stretch.First

    /// The standard deviation of the values that are present.
    let deviation (stretch: Stretch) (values: float[]) : float =
        let score = Score()

        for k in stretch.First .. stretch.Stop - 1 do
            score.Add(0.0, 0.0, values[k])

        score.Deviation
