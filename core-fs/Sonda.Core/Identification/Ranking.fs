namespace Sonda.Core

open System

/// How one input relates to the output.
type internal InputRank =
    {
        Input: int
        /// The strongest correlation of the output with the input some rows earlier, and that lag.
        Correlation: float
        Lag: int
        /// The lag at which changes in the two are most alike, if that stands out from chance; it hints at a dead time.
        ChangeLag: int option
        IsConstant: bool
        /// Earlier inputs that together explain over 99.9% of this one's variance.
        CollinearWith: int[]
    }

module internal Ranking =
    /// Correlations are worked out on the latest rows, up to this many.
    [<Literal>]
    let private MostRows = 100_000

    /// Centred and of length 1, with 0 where a value is missing.
    let private normalised (values: float[]) : float[] =
        let present = values |> Array.filter (Double.IsNaN >> not)
        let mean = if present.Length = 0 then 0.0 else Array.average present

        let centred =
            values
            |> Array.map (fun value -> if Double.IsNaN value then 0.0 else value - mean)

        let length = sqrt (Householder.dot centred centred 0 centred.Length)
        centred |> Array.map (fun value -> if length > 0.0 then value / length else 0.0)

    let private changes (values: float[]) =
        Array.init (max 0 (values.Length - 1)) (fun k -> values[k + 1] - values[k])

    let private strongest (output: float[]) (input: float[]) (longestLag: int) : int * float =
        let shifted = Array.copy output

        let at (lag: int) =
            Array.Copy(output, lag, shifted, 0, output.Length - lag)
            lag, Householder.dot shifted input 0 (output.Length - lag)

        Array.init (min longestLag output.Length + 1) at |> Array.maxBy (snd >> abs)

    let private collinear (columns: float[][]) (input: int) : int[] =
        let regression = Regression columns[..input]

        if regression.Squares[input] < 1e-3 * regression.Squares[0] then
            let weights = regression.Coefficients()
            [| 0 .. input - 1 |] |> Array.filter (fun other -> abs weights[other] > 0.05)
        else
            [||]

    /// The rows whose value lies over three spans outside the span of the middle 98%. One of them can decide a least-squares fit.
    let spikes (values: float[]) : int[] =
        let stride = 1 + values.Length / MostRows

        let sorted =
            [| for k in 0..stride .. values.Length - 1 -> values[k] |]
            |> Array.filter (Double.IsNaN >> not)
            |> Array.sort

        let tail = 1 + sorted.Length / 100

        if sorted.Length < 30 || sorted[tail] = sorted[sorted.Length - 1 - tail] then
            [||]
        else
            let low, high = sorted[tail], sorted[sorted.Length - 1 - tail]

            [| for k in 0 .. values.Length - 1 do
                   if abs (values[k] - 0.5 * (low + high)) > 3.5 * (high - low) then
                       k |]

    /// In the order of the inputs.
    let rank (record: Record) (stretch: Stretch) (longestLag: int) : InputRank[] =
        let part (values: float[]) =
            values[max stretch.First (stretch.Stop - MostRows) .. stretch.Stop - 1]

        let output, outputChanges =
            normalised (part record.Output), normalised (changes (part record.Output))

        let inputs = record.Held |> Array.map (part >> normalised)

        record.Held
        |> Array.mapi (fun u input ->
            let lag, correlation = strongest output inputs[u] longestLag

            let changeLag, likeness =
                strongest outputChanges (normalised (changes (part input))) longestLag

            { Input = u
              Correlation = correlation
              Lag = lag
              ChangeLag =
                if abs likeness > 4.5 / sqrt (float output.Length) then
                    Some changeLag
                else
                    None
              IsConstant = Stretch.deviation stretch record.Inputs[u] <= 1e-13 * abs record.InputMeans[u]
              CollinearWith = collinear inputs u })
