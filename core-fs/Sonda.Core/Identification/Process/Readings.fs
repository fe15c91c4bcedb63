namespace Sonda.Core

open System

/// An unbroken run of rows. Its readings are at the positions `From` to `Until - 1` of a column.
type internal Segment =
    { Rows: Stretch; From: int; Until: int }

/// The readings that a process model is fitted to. A column has one value for each of them.
type internal Readings =
    {
        Record: Record
        /// The row of each.
        Rows: int[]
        Segments: Segment[]
        /// The rows at the start of each segment that answer to inputs from before it, and are left out.
        Lead: int
    }

    member readings.Count: int = readings.Rows.Length

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Readings =
    /// An input that is usually logged in every row may be held over so many missing ones.
    [<Literal>]
    let private LongestHeld = 5

    /// The rows in which all these inputs are known. One that is missing in most rows is logged slowly, or on change.
    let private driven (record: Record) (inputs: int[]) : bool[] =
        let known = Array.create record.Length true

        for u in inputs do
            let values = record.Inputs[u]
            let mutable missing = 0
            let mutable present = 0
            let mutable adjacent = 0

            for k in 1 .. record.Length - 1 do
                if not (Double.IsNaN values[k]) then
                    present <- present + 1
                    adjacent <- adjacent + (if Double.IsNaN values[k - 1] then 0 else 1)

            let isDense = 2 * adjacent > present && 2 * present > record.Length

            for k in 0 .. record.Length - 1 do
                missing <- if Double.IsNaN values[k] then missing + 1 else 0
                let isStale = missing > record.History[k] || missing > LongestHeld

                if Double.IsNaN(record.Held[u][k]) || (isDense && isStale) then
                    known[k] <- false

        known

    /// The readings of a stretch, without those in the first `lead` rows of each segment. A segment that began before
    /// the stretch keeps its start, so that the inputs' past counts.
    let within (record: Record) (inputs: int[]) (stretch: Stretch) (lead: int) : Readings =
        let known = driven record inputs
        let rows, segments = ResizeArray<int>(), ResizeArray<Segment>()
        let mutable first = 0
        let mutable from = 0

        for k in 0 .. stretch.Stop do
            if k = stretch.Stop || record.History[k] = 0 || not known[k] then
                if rows.Count > from then
                    segments.Add
                        { Rows = { First = first; Stop = k }
                          From = from
                          Until = rows.Count }

                from <- rows.Count
                first <- if k < stretch.Stop && known[k] then k else k + 1

            if
                k < stretch.Stop
                && k >= max stretch.First (first + lead)
                && not (Double.IsNaN record.Output[k])
            then
                rows.Add k

        { Record = record
          Rows = rows.ToArray()
          Segments = segments.ToArray()
          Lead = lead }

    /// `write` fills in the rows of one segment.
    let column (readings: Readings) (write: Stretch -> float[] -> unit) : float[] =
        let values = Array.zeroCreate<float> readings.Count
        let byRow = Array.zeroCreate<float> (Array.last readings.Segments).Rows.Stop

        for segment in readings.Segments do
            write segment.Rows byRow

            for i in segment.From .. segment.Until - 1 do
                values[i] <- byRow[readings.Rows[i]]

        values

    let output (readings: Readings) : float[] =
        readings.Rows |> Array.map (fun k -> readings.Record.Output[k])

    /// From the first row that counts to the last.
    let span (readings: Readings) : int =
        Array.last readings.Rows - readings.Rows[0] + 1

/// An orthonormal basis for part of some columns, by modified Gram-Schmidt. It overwrites that part of them.
[<Sealed>]
type internal Orthonormal(columns: float[][], from: int, until: int) =
    /// A column is passed over if the earlier ones leave less than this share of its sum of squares.
    [<Literal>]
    let Dependent = 1e-14

    /// R of the QR factorisation, by columns. The diagonal is 0 for a column that was passed over.
    let factor = Array.zeroCreate<float[]> columns.Length

    let remove (count: int) (column: float[]) : float[] =
        Array.init count (fun j ->
            let share = Householder.dot columns[j] column from until
            Householder.addScaled column -share columns[j] from until
            share)

    do
        for j in 0 .. columns.Length - 1 do
            let column = columns[j]
            let before = Householder.dot column column from until
            let shares = remove j column
            let left = Householder.dot column column from until
            let isNew = left > Dependent * before && left > Transfer.Negligible
            let scale = if isNew then 1.0 / sqrt left else 0.0
            factor[j] <- Array.append shares [| if isNew then sqrt left else 0.0 |]

            for i in from .. until - 1 do
                column[i] <- column[i] * scale

    let diagonal =
        factor |> Array.map Array.last |> Array.filter (fun size -> size > 0.0)

    member _.Rank: int = diagonal.Length

    /// log det(X'X).
    member _.LogDeterminant: float = 2.0 * Array.sumBy log diagonal

    /// Takes from a column what the basis explains, and gives the coefficients of the original columns.
    member _.Remove(column: float[]) : float[] =
        let solution = remove columns.Length column

        for j in columns.Length - 1 .. -1 .. 0 do
            solution[j] <-
                if factor[j][j] > 0.0 then
                    solution[j] / factor[j][j]
                else
                    0.0

            for earlier in 0 .. j - 1 do
                solution[earlier] <- solution[earlier] - factor[j][earlier] * solution[j]

        solution
