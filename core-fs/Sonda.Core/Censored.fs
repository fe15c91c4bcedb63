namespace Sonda.Core

open System

/// Readings that are known only to lie beyond a limit, such as a laboratory's "<1". Give one wherever a reading goes.
///
/// It is a NaN that carries its limit, to 11 digits. So it fits every row, and code that does not know it sees a missing
/// value and never a wrong one. Arithmetic does not change the limit.
[<RequireQualifiedAccess>]
module Censored =
    // Below the quiet bit: the side (2 bits), the sign (1), a biased power of ten (11) and the digits (37).
    [<Literal>]
    let private QuietNan = 0x7FF8000000000000L

    [<Literal>]
    let private SideAt = 49

    [<Literal>]
    let private SignAt = 48

    [<Literal>]
    let private PowerAt = 37

    [<Literal>]
    let private PowerBias = 1024

    [<Literal>]
    let private Digits = 11

    /// A smaller limit is taken for 0, since its power of ten would overflow.
    [<Literal>]
    let private Smallest = 1e-290

    /// A larger one might be rounded up to infinity.
    [<Literal>]
    let private Largest = 1e308

    /// Dividing by an exact power of ten gives back the nearest double to a short decimal.
    let private shift (value: float) (power: int) =
        if power >= 0 then
            value * Math.Pow(10.0, float power)
        else
            value / Math.Pow(10.0, float -power)

    /// `side` is -1 for below and 1 for above.
    let internal beyond (side: int) (limit: float) : float =
        if Double.IsNaN limit || Double.IsInfinity limit then
            Problem.refuse "" $"The limit of a reading is {Problem.show limit}. Give a finite number."

        let size =
            if abs limit < Smallest then
                0.0
            else
                Math.Min(abs limit, Largest)

        let power =
            if size = 0.0 then
                0
            else
                int (floor (log10 size)) + 1 - Digits

        QuietNan
        ||| ((if side < 0 then 1L else 2L) <<< SideAt)
        ||| ((if limit < 0.0 then 1L else 0L) <<< SignAt)
        ||| (int64 (power + PowerBias) <<< PowerAt)
        ||| int64 (Math.Round(shift size -power))
        |> BitConverter.Int64BitsToDouble

    /// -1 below a limit, 1 above one, and 0 for any other value.
    let internal side (value: float) : int =
        if Double.IsNaN value then
            match (BitConverter.DoubleToInt64Bits value >>> SideAt) &&& 3L with
            | 1L -> -1
            | 2L -> 1
            | _ -> 0
        else
            0

    /// The reading, noise included, lay below this limit.
    let below (limit: float) : float = beyond -1 limit

    /// The reading, noise included, lay above this limit.
    let above (limit: float) : float = beyond 1 limit

    let internal isMissing (reading: float) : bool =
        Double.IsNaN reading && side reading = 0

    let isBelow (reading: float) : bool = side reading < 0
    let isAbove (reading: float) : bool = side reading > 0

    /// The limit of a censored reading; any other value as it is.
    let limitOf (reading: float) : float =
        if side reading = 0 then
            reading
        else
            let bits = BitConverter.DoubleToInt64Bits reading

            let power =
                int ((bits >>> PowerAt) &&& ((1L <<< (SignAt - PowerAt)) - 1L)) - PowerBias

            let size = shift (float (bits &&& ((1L <<< PowerAt) - 1L))) power
            if (bits >>> SignAt) &&& 1L = 1L then -size else size
