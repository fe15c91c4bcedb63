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
    // 13 to 17 are a live feed's.
    | Unfamiliar = 18

/// How an instrument has failed. Checkpoints store these numbers, and the host's kinds have the same.
type internal FaultKind =
    | Dead = 0
    | Stuck = 1
    | Offset = 2
    | Drifting = 3
    | Noisy = 4
    | WrongInput = 5

/// Something that happened on the latest row, as numbers. The words are made on demand, so a step allocates nothing.
[<Struct>]
type internal EventRecord =
    {
        Kind: EventKind
        /// The alarm, or the instrument: the sensors, then the inputs. -1 if it concerns the whole plant.
        Subject: int
        Value: float
        Reference: float
        /// The time at which it began; NaN if it has no duration.
        Since: float
        Fault: FaultKind
        /// Of a recovery, whose `Reference` counts the recent causes like it.
        Cause: Cause
        /// What else it could be.
        Alternative: Cause
    }

    static member Of(kind: EventKind, subject: int, value: float, reference: float) : EventRecord =
        { Unchecked.defaultof<EventRecord> with
            Kind = kind
            Subject = subject
            Value = value
            Reference = reference
            Since = nan }

[<Sealed>]
type internal EventList(capacity: int) =
    let items = List<EventRecord>(capacity)
    member _.Items: List<EventRecord> = items

    /// Whether one more event that may be dropped leaves room for those that may not.
    member _.HasRoom: bool = 2 * (items.Count + 1) <= capacity

    member _.Add(event: EventRecord) : unit = items.Add event

    member _.Add(kind: EventKind, subject: int, value: float, reference: float) : unit =
        items.Add(EventRecord.Of(kind, subject, value, reference))
