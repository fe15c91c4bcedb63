namespace Sonda.Core

open System

/// What an order search may choose from.
type internal Choices =
    {
        Na: int[]
        /// For each input, the numbers of coefficients and the delays.
        Nb: int[][]
        Delays: int[][]
    }

/// The rows back at which a regression takes the output, and each input.
type internal Lags = { Output: int[]; Inputs: int[][] }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Lags =
    /// Every lag that the choices can use.
    let ofChoices (choices: Choices) : Lags =
        let ofInput (nb: int[]) (delays: int[]) =
            delays
            |> Array.collect (fun delay -> [| delay .. delay + Array.max nb - 1 |])
            |> Array.distinct
            |> Array.sort

        { Output = [| 1 .. Array.max choices.Na |]
          Inputs = Array.map2 ofInput choices.Nb choices.Delays }

    let ofOrders (orders: Orders) : Lags =
        ofChoices
            { Na = [| orders.Na |]
              Nb = Array.map Array.singleton orders.Nb
              Delays = Array.map Array.singleton orders.Delays }

    /// The regression's columns after the offset's, each as a signal and a lag. The last is the output itself.
    let columns (lags: Lags) (record: Record) : (float[] * int)[] =
        [| for lag in lags.Output do
               record.Output, lag
           for u in 0 .. lags.Inputs.Length - 1 do
               for lag in lags.Inputs[u] do
                   record.Inputs[u], lag
           record.Output, 0 |]

    let count (lags: Lags) : int =
        1 + lags.Output.Length + Array.sumBy Array.length lags.Inputs

    /// The rows that have no gap in their lags.
    let usableRows (lags: Lags) (record: Record) (stretch: Stretch) : int[] =
        let all = columns lags record
        let reach = all |> Array.map snd |> Array.max

        let hasGaps =
            Array.append [| record.Output |] record.Inputs
            |> Array.filter (Array.exists Double.IsNaN)

        let gappy =
            all
            |> Array.filter (fun (signal, _) -> hasGaps |> Array.exists (LanguagePrimitives.PhysicalEquality signal))

        [| stretch.First .. stretch.Stop - 1 |]
        |> Array.filter (fun k ->
            record.History[k] >= reach
            && gappy |> Array.forall (fun (signal, lag) -> not (Double.IsNaN(signal[k - lag]))))

module internal Arx =
    /// The QR factor of a regression's usable rows.
    let triangle (lags: Lags) (record: Record) (stretches: Stretch list) : Triangle =
        let signals, shifts = Array.unzip (Lags.columns lags record)
        let result = Triangle(signals.Length + 1)
        let row = Array.create (signals.Length + 1) 1.0

        for k in stretches |> Seq.collect (Lags.usableRows lags record) do
            for j in 0 .. signals.Length - 1 do
                row[j + 1] <- signals[j][k - shifts[j]]

            result.Add row

        result

    let ofPlant (orders: Orders) (plant: float[]) : Polynomials =
        { Structure = Structure.Arx
          Orders = orders
          Plant = plant
          C = [||]
          D = plant[1 .. orders.Na] }

    /// Plain least squares on every usable row.
    let fit (orders: Orders) (record: Record) (stretches: Stretch list) : Polynomials =
        ofPlant orders (Regression((triangle (Lags.ofOrders orders) record stretches).Columns()).Coefficients())

/// Chooses orders and delays by an information criterion. One QR factor holds every lag that a candidate may use, so all
/// candidates are scored on the same rows, at a cost that does not depend on their number.
[<Sealed>]
type internal OrderSearch(choices: Choices, record: Record, stretches: Stretch list) =
    let envelope = Lags.ofChoices choices
    let shortest = choices.Delays |> Array.map Array.min
    let triangle = Arx.triangle envelope record stretches
    let columns = triangle.Columns()
    let rows = float triangle.Rows
    let target = Array.last columns
    let inputs = [| 0 .. choices.Nb.Length - 1 |]

    let outputLags (na: int) = columns[1..na]

    let inputLags (u: int) (delay: int) (nb: int) =
        let first =
            1
            + envelope.Output.Length
            + Array.sumBy Array.length envelope.Inputs[.. u - 1]
            + Array.IndexOf(envelope.Inputs[u], delay)

        columns[first .. first + nb - 1]

    let otherInputs (orders: Orders) (except: int) =
        inputs
        |> Array.collect (fun u ->
            if u = except then
                [||]
            else
                inputLags u orders.Delays[u] orders.Nb[u])

    /// The criterion for each count of the optional columns. `penalty` is the price of a coefficient: 2 for AIC.
    let scores (penalty: float) (required: float[][]) (optional: float[][]) : float[] =
        let squares =
            Regression(Array.concat [ [| columns[0] |]; required; optional; [| target |] ]).Squares

        Array.init (optional.Length + 1) (fun count ->
            let used = float (1 + required.Length + count)
            // The floor makes exact fits tie, and the last term is Hurvich and Tsai's correction for short records.
            let fit =
                rows
                * log (squares[1 + required.Length + count] + 1e-24 * squares[0] + Double.Epsilon)

            fit
            + penalty * used
            + 2.0 * used * (used + 1.0) / Math.Max(0.5, rows - used - 1.0))

    let chooseInput (penalty: float) (longest: int) (orders: Orders) (u: int) : Orders =
        let required = Array.append (outputLags orders.Na) (otherInputs orders u)

        let allowed =
            choices.Nb[u]
            |> Array.filter (fun nb -> nb <= max longest (Array.min choices.Nb[u]))

        let candidates (delay: int) =
            let score = scores penalty required (inputLags u delay (Array.max allowed))
            allowed |> Array.map (fun nb -> score[nb], nb, delay)

        let _, nb, delay = choices.Delays[u] |> Array.collect candidates |> Array.min

        { orders with
            Nb = Array.updateAt u nb orders.Nb
            Delays = Array.updateAt u (if nb = 0 then shortest[u] else delay) orders.Delays }

    member _.Rows: int = triangle.Rows

    /// Each input's delay and order in turn, then the output's order, until nothing changes. No order exceeds `longest`,
    /// unless the choices leave none so short.
    member _.Best(penalty: float, longest: int) : Orders =
        let allowed =
            choices.Na |> Array.filter (fun na -> na <= max longest (Array.min choices.Na))

        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec improve (orders: Orders) (rounds: int) =
            let withInputs = Array.fold (chooseInput penalty longest) orders inputs

            let score =
                scores penalty (otherInputs withInputs -1) (outputLags (Array.max allowed))

            let next =
                { withInputs with
                    Na = allowed |> Array.minBy (fun na -> score[na]) }

            if next = orders || rounds = 0 then
                next
            else
                improve next (rounds - 1)

        let total (orders: Orders) =
            Array.last (scores penalty (otherInputs orders -1) (outputLags orders.Na))

        // A long memory of the output can stand in for an input's lags, so the search starts from both ends.
        [ Array.max allowed; allowed |> Array.minBy (fun na -> abs (na - 1)) ]
        |> List.distinct
        |> List.map (fun na ->
            improve
                { Na = na
                  Nb = choices.Nb |> Array.map Array.min
                  Delays = shortest }
                6)
        |> List.minBy total
