namespace Sonda.Core

open System
open System.Globalization

/// A model, a setting or a row that cannot be used.
[<Sealed>]
type ProblemException internal (key: string, line: int, message: string) =
    inherit Exception(message)

    /// The job key at fault, such as `states.x1.std`; empty when a row is at fault.
    member _.Key: string = key

    /// The line within the equations, from 1; 0 when the fault is elsewhere.
    member _.Line: int = line

/// A row on which the equations could not be evaluated. The estimator stays at the row before.
[<Sealed>]
type BreakdownException internal (message: string) =
    inherit Exception(message)

/// What the core refuses. Each limit is far above real use, and keeps a wrong input from hanging the process.
module internal Limits =
    [<Literal>]
    let Variables = 500

    [<Literal>]
    let Signals = 2000

    [<Literal>]
    let Nesting = 100

    [<Literal>]
    let GraphNodes = 1_000_000

    [<Literal>]
    let IntegratorSteps = 20_000

    [<Literal>]
    let SkippedSamples = 1_000_000

    [<Literal>]
    let Iterations = 1000

    [<Literal>]
    let Horizon = 10_000

    [<Literal>]
    let WindowCells = 25_000_000

[<AutoOpen>]
module internal Comparisons =
    /// NaN fails every comparison, so `fails (a < b)` is true for it, where `a >= b` would not be.
    let inline fails (holds: bool) : bool = not holds

module internal Problem =
    let refuseLine (key: string) (line: int) (message: string) : 'T =
        raise (ProblemException(key, line, message))

    let refuse (key: string) (message: string) : 'T = refuseLine key 0 message

    /// A number as messages show it.
    let show (value: float) : string =
        value.ToString("G6", CultureInfo.InvariantCulture)

module internal Spelling =
    /// Edit distance in which swapping two neighbours counts once (optimal string alignment).
    let private distance (a: string) (b: string) =
        let cost = Array2D.init (a.Length + 1) (b.Length + 1) (+)

        for i in 1 .. a.Length do
            for j in 1 .. b.Length do
                let change = if a[i - 1] = b[j - 1] then 0 else 1
                cost[i, j] <- min (cost[i - 1, j - 1] + change) (1 + min cost[i - 1, j] cost[i, j - 1])

                if i > 1 && j > 1 && a[i - 1] = b[j - 2] && a[i - 2] = b[j - 1] then
                    cost[i, j] <- min cost[i, j] (cost[i - 2, j - 2] + 1)

        cost[a.Length, b.Length]

    /// A sentence that follows "X is unknown.": the nearest known name, or else the first few of them.
    let suggest (name: string) (known: string seq) : string =
        let names = known |> Seq.distinct |> Seq.toArray
        let allowed = max 1 (name.Length / 3)

        let near =
            names
            |> Array.filter (fun other -> abs (other.Length - name.Length) <= allowed && other.Length <= 200)
            |> Array.map (fun other -> other, distance (name.ToUpperInvariant()) (other.ToUpperInvariant()))
            |> Array.filter (fun (_, edits) -> edits <= allowed && edits < name.Length)

        let stem = (name.Split '[').[0] + "["

        let members =
            names
            |> Array.filter (fun other -> other.StartsWith(stem, StringComparison.Ordinal))

        if members.Length > 1 && not (name.Contains '.') then
            $"There are {members.Length} of that name, from '{members[0]}' to '{Array.last members}'."
        elif near.Length > 0 then
            $"Did you mean '{fst (Array.minBy snd near)}'?"
        elif names.Length = 0 then
            "There are none to choose from."
        else
            let more = if names.Length > 16 then ", ..." else "."
            "Choose from: " + String.Join(", ", Array.truncate 16 names) + more
