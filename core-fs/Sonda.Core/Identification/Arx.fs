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

module internal Arx =
    /// The QR factor of a regression's rows, without those that have a gap in their lags.
    let triangle (orders: Orders) (record: Record) (stretches: Stretch list) : Triangle =
        let result = Triangle(orders.Count + 1)
        let row, reach = Array.zeroCreate<float> (orders.Count + 1), orders.Reach

        for stretch in stretches do
            for k in stretch.First .. stretch.Stop - 1 do
                if record.History[k] >= reach then
                    Polynomials.regressors orders record.Output record.Inputs k row
                    row[orders.Count] <- record.Output[k]

                    if Values.finite row row.Length then
                        result.Add row

        result

    let ofPlant (orders: Orders) (plant: float[]) : Polynomials =
        { Structure = Structure.Arx; Orders = orders; Plant = plant; C = [||]; D = plant[1 .. orders.Na] }

    /// Plain least squares on every usable row.
    let fit (orders: Orders) (record: Record) (stretches: Stretch list) : Polynomials =
        ofPlant orders (Regression((triangle orders record stretches).Columns()).Coefficients())

    /// The orders that hold every lag that the choices can use.
    let envelope (choices: Choices) : Orders =
        let delays = choices.Delays |> Array.map Array.min

        { Na = Array.max choices.Na
          Delays = delays
          Nb = choices.Nb |> Array.mapi (fun u nb -> if Array.max nb = 0 then 0 else Array.max choices.Delays[u] + Array.max nb - delays[u]) }

    /// How many rows have no gap in these lags, without forming them.
    let usableRows (orders: Orders) (record: Record) (stretch: Stretch) : int =
        let isUsable = Array.init stretch.Stop (fun k -> k >= stretch.First && record.History[k] >= orders.Reach)

        let strike (values: float[]) (nearest: int) (count: int) =
            let mutable lastGap = Int32.MinValue / 2

            for k in nearest .. stretch.Stop - 1 do
                if Double.IsNaN values[k - nearest] then
                    lastGap <- k

                isUsable[k] <- isUsable[k] && k - lastGap >= count

        strike record.Output 0 (orders.Na + 1)
        record.Inputs |> Array.iteri (fun u input -> strike input orders.Delays[u] orders.Nb[u])
        isUsable |> Array.sumBy (fun usable -> if usable then 1 else 0)

/// Chooses orders and delays by an information criterion. One QR factor holds every lag that a candidate may use, so all
/// candidates are scored on the same rows, at a cost that does not depend on their number.
[<Sealed>]
type internal OrderSearch(choices: Choices, record: Record, stretches: Stretch list) =
    let envelope = Arx.envelope choices
    let triangle = Arx.triangle envelope record stretches
    let columns = triangle.Columns()
    let rows = float triangle.Rows
    let target = Array.last columns
    let inputs = [| 0 .. choices.Nb.Length - 1 |]

    let outputLags (na: int) = columns[1..na]

    let inputLags (u: int) (delay: int) (nb: int) =
        let first = 1 + envelope.Na + Array.sum envelope.Nb[.. u - 1] + delay - envelope.Delays[u]
        columns[first .. first + nb - 1]

    let otherInputs (orders: Orders) (except: int) =
        inputs |> Array.collect (fun u -> if u = except then [||] else inputLags u orders.Delays[u] orders.Nb[u])

    /// The criterion for each count of the optional columns. `penalty` is the price of a coefficient: 2 for AIC.
    let scores (penalty: float) (required: float[][]) (optional: float[][]) : float[] =
        let squares = Regression(Array.concat [ [| columns[0] |]; required; optional; [| target |] ]).Squares

        Array.init (optional.Length + 1) (fun count ->
            let used = float (1 + required.Length + count)
            // The floor makes exact fits tie, and the last term is Hurvich and Tsai's correction for short records.
            let fit = rows * log (squares[1 + required.Length + count] + 1e-24 * squares[0] + Double.Epsilon)
            fit + penalty * used + 2.0 * used * (used + 1.0) / Math.Max(0.5, rows - used - 1.0))

    let chooseInput (penalty: float) (longest: int) (orders: Orders) (u: int) : Orders =
        let required = Array.append (outputLags orders.Na) (otherInputs orders u)
        let allowed = choices.Nb[u] |> Array.filter (fun nb -> nb <= max longest (Array.min choices.Nb[u]))

        let candidates (delay: int) =
            let score = scores penalty required (inputLags u delay (Array.max allowed))
            allowed |> Array.map (fun nb -> score[nb], nb, delay)

        let _, nb, delay = choices.Delays[u] |> Array.collect candidates |> Array.min
        { orders with Nb = Array.updateAt u nb orders.Nb; Delays = Array.updateAt u (if nb = 0 then envelope.Delays[u] else delay) orders.Delays }

    member _.Rows: int = triangle.Rows

    /// Each input's delay and order in turn, then the output's order, until nothing changes. No order exceeds `longest`,
    /// unless the choices leave none so short.
    member _.Best(penalty: float, longest: int) : Orders =
        let allowed = choices.Na |> Array.filter (fun na -> na <= max longest (Array.min choices.Na))

        let rec improve (orders: Orders) (rounds: int) =
            let withInputs = Array.fold (chooseInput penalty longest) orders inputs
            let score = scores penalty (otherInputs withInputs -1) (outputLags (Array.max allowed))
            let next = { withInputs with Na = allowed |> Array.minBy (fun na -> score[na]) }
            if next = orders || rounds = 0 then next else improve next (rounds - 1)

        let total (orders: Orders) = Array.last (scores penalty (otherInputs orders -1) (outputLags orders.Na))

        // A long memory of the output can stand in for an input's lags, so the search starts from both ends.
        [ Array.max allowed; allowed |> Array.minBy (fun na -> abs (na - 1)) ]
        |> List.distinct
        |> List.map (fun na -> improve { Na = na; Nb = choices.Nb |> Array.map Array.min; Delays = envelope.Delays } 6)
        |> List.minBy total
