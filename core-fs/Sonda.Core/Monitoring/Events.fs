namespace Sonda.Core

open System.Collections.Generic

type internal EventKind =
    | Alarm = 0
    | Cleared = 1
    | Outlier = 2
    | Outage = 3
    | Bias = 4
    | Recovery = 5
    | Skipped = 6
    | Failure = 7
    // 8 and 9 are the host's: late and malformed rows.
    | Fault = 10
    | Restored = 11
    | Misfit = 12

/// Something that happened on the latest row, as numbers. The words are made on demand, so a step allocates nothing.
[<Struct>]
type internal Happening =
    {
        Kind: EventKind
        /// The alarm or the sensor; -1 if it concerns the whole plant.
        Subject: int
        Value: float
        Reference: float
    }

[<Sealed>]
type internal Happenings(capacity: int) =
    let items = List<Happening>(capacity)
    member _.Items: List<Happening> = items

    member _.Add(kind: EventKind, subject: int, value: float, reference: float) : unit =
        items.Add
            { Kind = kind
              Subject = subject
              Value = value
              Reference = reference }
