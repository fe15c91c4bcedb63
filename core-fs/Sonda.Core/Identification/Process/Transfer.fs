namespace Sonda.Core

open System
open System.Numerics

type internal TransferForm =
    /// K / (T s + 1)
    | FirstOrder = 0
    /// K / (m T^2 s^2 + T s + 1)
    | SecondOrder = 1
    /// K / s
    | Integrator = 2
    /// K / (s (T s + 1))
    | LaggedIntegrator = 3

/// One input's transfer function, with time in rows. The input is held from each row to the next.
type internal Transfer =
    {
        Input: int
        Form: TransferForm
        Gain: float
        /// T, the sum of the time constants.
        Lag: float
        /// m = 1 / (4 damping^2). Unlike two time constants, T and m stay smooth through critical damping.
        Shape: float
        /// Averaged or slowly logged data shows part of a response in the row of its cause, as a dead time below 0.
        DeadTime: float
    }

    /// The shortest dead time that a search may go on to. It needs evidence of its own to cross 0.
    member transfer.Earliest: float = if transfer.DeadTime < 0.0 then -1.0 else 0.0

    member transfer.Integrates: bool = transfer.Form >= TransferForm.Integrator

/// r[k] = sum A[i] r[k-1-i] + sum B[i] u[k-Delay-i], of gain 1. An integrator's output is the running sum of r.
type internal SampledTransfer = { A: float[]; B: float[]; Delay: int }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Transfer =
    /// Two poles are kept this far apart, relative to their size, since the step response divides by the difference.
    [<Literal>]
    let private LeastSplit = 1e-4

    /// A decaying response is cut to 0 below this, short of the slow subnormal numbers.
    [<Literal>]
    let Negligible = 1e-150

    /// In continuous time, without an integrator's.
    let private poles (transfer: Transfer) : Complex[] =
        match transfer.Form with
        | TransferForm.Integrator -> [||]
        | TransferForm.SecondOrder ->
            let centre = -0.5 / (transfer.Shape * transfer.Lag)
            let root = Complex.Sqrt(Complex(1.0 - 4.0 * transfer.Shape, 0.0))

            let split =
                if root.Magnitude < LeastSplit then
                    Complex(LeastSplit, 0.0)
                else
                    root

            [| centre * (1.0 - split); centre * (1.0 + split) |]
        | _ -> [| Complex(-1.0 / transfer.Lag, 0.0) |]

    /// For a gain of 1, at a time after the dead time has passed.
    let stepResponse (transfer: Transfer) (time: float) : float =
        match poles transfer with
        | _ when time <= 0.0 -> 0.0
        | [| slow; fast |] ->
            let remaining = fast * Complex.Exp(slow * time) - slow * Complex.Exp(fast * time)
            1.0 - (remaining / (fast - slow)).Real
        | [| _ |] ->
            let risen = 1.0 - exp (-time / transfer.Lag)

            if transfer.Integrates then
                time - transfer.Lag * risen
            else
                risen
        | _ -> time

    /// Exact for any dead time: B is A(q) times the sampled impulse response, which ends after one term more than the
    /// order. This is the modified z-transform.
    let sample (transfer: Transfer) : SampledTransfer =
        let a =
            match poles transfer |> Array.map Complex.Exp with
            | [| slow; fast |] -> [| (slow + fast).Real; -(slow * fast).Real |]
            | single -> single |> Array.map _.Real

        let delay = int (floor transfer.DeadTime) + 1
        let integrators = if transfer.Integrates then 1 else 0

        let filtered (by: float[]) (values: float[]) =
            values |> Array.mapi (fun k value -> value - Polynomials.recall by values k)

        let impulse =
            Array.init (a.Length + integrators + 1) (fun i -> float (delay + i) - transfer.DeadTime)
            |> Array.map (stepResponse transfer)
            |> filtered [| 1.0 |]

        let b = impulse |> filtered (Array.create integrators 1.0) |> filtered a

        // Rounding would otherwise spoil the gain of a lag of thousands of rows.
        let correction = (1.0 - Array.sum a) / Array.sum b

        { A = a
          B = b |> Array.map (fun weight -> weight * correction)
          Delay = delay }

    let private at (values: float[]) (index: int) : float =
        if index < values.Length then values[index] else 0.0

    /// Writes the response for a gain of 1 over some rows, before which the input had long had its first value.
    let respond
        (transfer: Transfer)
        (sampled: SampledTransfer)
        (input: float[])
        (rows: Stretch)
        (into: float[])
        : unit =
        let a1, a2 = at sampled.A 0, at sampled.A 1
        let b0, b1, b2 = at sampled.B 0, at sampled.B 1, at sampled.B 2
        let integrates, first = transfer.Integrates, input[rows.First]
        let mutable next = 0.0
        let mutable afterNext = 0.0
        let mutable total = 0.0

        for k in rows.First .. rows.Stop - 1 do
            let change = input[Math.Max(rows.First, k - sampled.Delay)] - first
            let response = next + b0 * change + Negligible
            next <- afterNext + a1 * response + b1 * change
            afterNext <- a2 * response + b2 * change
            total <- total + response + first
            into[k] <- if integrates then total else response + first

    /// Writes one of the ways in which the lags settle by themselves. There are as many as A has coefficients.
    let settle (sampled: SampledTransfer) (mode: int) (rows: Stretch) (into: float[]) : unit =
        let a1, a2 = at sampled.A 0, at sampled.A 1
        let mutable next = if mode = 0 then 1.0 else 0.0
        let mutable afterNext = if mode = 0 then a2 else 1.0

        for k in rows.First .. rows.Stop - 1 do
            let response = next + Negligible
            next <- afterNext + a1 * response
            afterNext <- a2 * response
            into[k] <- response
