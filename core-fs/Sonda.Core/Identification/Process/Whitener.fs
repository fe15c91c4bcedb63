namespace Sonda.Core

open System

/// The disturbance v[k] = sum D[i] v[k-1-i] + e[k] + sum C[i] e[k-1-i], of orders up to 3 and 2. It is held as
/// reflection coefficients: any between -1 and 1 give a stable model with a stable inverse.
type internal Arma =
    { Poles: float[]
      Zeros: float[] }

    /// Levinson's recursion.
    static member private Expand(reflections: float[]) : float[] =
        let extend (earlier: float[]) (reflection: float) =
            let updated =
                Array.map2 (fun a mirrored -> a - reflection * mirrored) earlier (Array.rev earlier)

            Array.append updated [| reflection |]

        Array.fold extend [||] reflections

    member noise.D: float[] = Arma.Expand noise.Poles
    member noise.C: float[] = Arma.Expand noise.Zeros |> Array.map (~-)

    /// From e to v, at frequency 0.
    member noise.SteadyGain: float = (1.0 + Array.sum noise.C) / (1.0 - Array.sum noise.D)

    member noise.Count: int = noise.Poles.Length + noise.Zeros.Length

/// Turns a column with an ARMA disturbance into one with white errors, by the Kalman filter of the disturbance. That
/// gives the exact likelihood, with missing readings too (Jones, Technometrics 22, 1980). Each segment starts afresh.
[<Sealed>]
type internal Whitener(noise: Arma, readings: Readings) =
    /// The state is x[0] = v, and what the past has fixed of the next two values.
    [<Literal>]
    let Order = 3

    /// Doubling sums 2^this terms of the stationary covariance, which is enough for the slowest pole allowed.
    [<Literal>]
    let Doublings = 26

    /// The gains are final once the innovation's variance is this close to that of e.
    [<Literal>]
    let Settled = 1e-10

    let padded (values: float[]) =
        Array.append values (Array.zeroCreate (Order - values.Length))

    let d, drive = padded noise.D, padded (Array.append [| 1.0 |] noise.C)
    let rows = readings.Rows

    let secondGains, thirdGains =
        Array.zeroCreate<float> rows.Length, Array.zeroCreate<float> rows.Length

    let weights = Array.zeroCreate<float> rows.Length
    let mutable logDeterminant = 0.0

    let square (entry: int -> int -> float) : float[] =
        Array.init (Order * Order) (fun at -> entry (at / Order) (at % Order))

    let transition =
        square (fun i j ->
            if j = 0 then d[i]
            elif j = i + 1 then 1.0
            else 0.0)

    let driven = square (fun i j -> drive[i] * drive[j])
    let product = Array.zeroCreate<float>(Order * Order)

    /// P becomes F P F' + Q.
    let propagate (f: float[]) (q: float[]) (p: float[]) : unit =
        for i in 0 .. Order - 1 do
            for j in 0 .. Order - 1 do
                product[Order * i + j] <-
                    f[Order * i] * p[j]
                    + f[Order * i + 1] * p[Order + j]
                    + f[Order * i + 2] * p[2 * Order + j]

        for i in 0 .. Order - 1 do
            for j in 0 .. Order - 1 do
                let left, right = Order * i, Order * j

                p[left + j] <-
                    q[left + j]
                    + product[left] * f[right]
                    + product[left + 1] * f[right + 1]
                    + product[left + 2] * f[right + 2]

    let stationary () : float[] =
        let sum = Array.copy driven
        let mutable power = transition

        for _ in 1..Doublings do
            if power |> Array.exists (fun entry -> abs entry > Settled) then
                let f = power
                propagate f sum sum

                power <-
                    square (fun i j ->
                        f[Order * i] * f[j]
                        + f[Order * i + 1] * f[Order + j]
                        + f[Order * i + 2] * f[2 * Order + j])

        sum

    /// The reading fixes x[0] exactly.
    let correct (p: float[]) (i: int) : unit =
        let variance = Math.Max(1.0, p[0])
        let second, third = p[1] / variance, p[2] / variance
        secondGains[i] <- second
        thirdGains[i] <- third
        weights[i] <- 1.0 / sqrt variance
        logDeterminant <- logDeterminant + log variance
        p[4] <- p[4] - second * p[1]
        p[5] <- p[5] - second * p[2]
        p[7] <- p[5]
        p[8] <- p[8] - third * p[2]
        Array.Clear(p, 0, Order + 1)
        p[2 * Order] <- 0.0

    do
        let start = stationary ()

        for segment in readings.Segments do
            let p = Array.copy start
            correct p segment.From

            for i in segment.From + 1 .. segment.Until - 1 do
                if rows[i] = rows[i - 1] + 1 && p[4] + p[8] < Settled then
                    secondGains[i] <- drive[1]
                    thirdGains[i] <- drive[2]
                    weights[i] <- 1.0
                else
                    for _ in rows[i - 1] + 1 .. rows[i] do
                        propagate transition driven p

                    correct p i

    /// The sum of the logarithms of the innovations' variances, for e of variance 1.
    member _.LogDeterminant: float = logDeterminant

    /// The innovations, each scaled to the variance of e.
    member _.Apply(column: float[]) : float[] =
        let white = Array.zeroCreate<float> column.Length
        let d1, d2, d3 = d[0], d[1], d[2]

        for segment in readings.Segments do
            let mutable first = 0.0
            let mutable second = 0.0
            let mutable third = 0.0
            let mutable row = rows[segment.From]

            for i in segment.From .. segment.Until - 1 do
                while row < rows[i] do
                    let value = first + Transfer.Negligible
                    first <- d1 * value + second
                    second <- d2 * value + third
                    third <- d3 * value
                    row <- row + 1

                let innovation = column[i] - first
                white[i] <- innovation * weights[i]
                first <- column[i]
                second <- second + secondGains[i] * innovation
                third <- third + thirdGains[i] * innovation

        white
