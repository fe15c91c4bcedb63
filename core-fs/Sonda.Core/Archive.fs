namespace Sonda.Core

open System
open System.Collections.Generic
open System.Runtime.InteropServices

/// Running state as named sections of numbers. A component lists its fields once, in one `Persist` method, and that
/// list both saves and restores. The order of the fields is the checkpoint format.
[<Sealed>]
type internal Archive(sections: Dictionary<string, List<float>>, isRestoring: bool, prefix: string) =
    let mutable section = List<float>()
    let mutable position = 0

    let endsEarly () : unit =
        Problem.refuse "" "The stored state ends too early."

    new(sections: Dictionary<string, List<float>>, isRestoring: bool) = Archive(sections, isRestoring, "")

    static member Saving() : Archive = Archive(Dictionary(), false)

    /// An archive that restores what this one holds.
    member _.Restoring() : Archive = Archive(sections, true)

    /// The same archive, for a component whose sections have a prefix to their names.
    member _.Under(more: string) : Archive =
        Archive(sections, isRestoring, prefix + more)

    /// Takes a section out of an archive that is saved to again.
    member _.Drop(title: string) : unit =
        sections.Remove(prefix + title) |> ignore

    member _.IsRestoring: bool = isRestoring
    member _.Sections: Dictionary<string, List<float>> = sections

    /// Starts a section. False if there is none to restore, in which case its owner starts afresh.
    member _.Open(title: string) : bool =
        let name = prefix + title

        if not (isRestoring || sections.ContainsKey name) then
            sections[name] <- List()

        position <- 0
        let found = sections.ContainsKey name

        if found then
            section <- sections[name]

        // An archive that is saved to again keeps its memory.
        if not isRestoring then
            section.Clear()

        found

    /// Whether the section has nothing more to restore.
    member _.IsAtEnd: bool = position >= section.Count

    /// Gives the restored value, or the saved one back.
    member _.Number(value: float) : float =
        if not isRestoring then
            section.Add value
        elif position >= section.Count then
            endsEarly ()

        position <- position + 1
        section[position - 1]

    member this.Count(value: int) : int = int (this.Number(float value))

    /// A row's number. The largest stands for none, and comes back as itself, since the conversion saturates.
    member this.Row(value: int64) : int64 = int64 (this.Number(float value))

    member this.Flag(value: bool) : bool =
        this.Number(if value then 1.0 else 0.0) <> 0.0

    member _.Numbers(values: Span<float>) : unit =
        if not isRestoring then
            CollectionExtensions.AddRange(section, Span.op_Implicit values)
        elif position + values.Length > section.Count then
            endsEarly ()
        else
            CollectionsMarshal.AsSpan(section).Slice(position, values.Length).CopyTo values

        position <- position + values.Length

    member this.Counts(values: int[]) : unit =
        for i in 0 .. values.Length - 1 do
            values[i] <- this.Count values[i]

    member this.Flags(values: bool[]) : unit =
        for i in 0 .. values.Length - 1 do
            values[i] <- this.Flag values[i]

    member this.Matrix(matrix: Matrix) : unit =
        for row in 0 .. matrix.Rows - 1 do
            this.Numbers(matrix.Row row)

    member this.Gaussian(gaussian: Gaussian) : unit =
        this.Numbers(Span gaussian.Mean)
        this.Matrix gaussian.Covariance
