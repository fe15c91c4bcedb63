namespace Sonda.Core

open System
open System.Collections.Generic

/// The Rauch-Tung-Striebel smoother for any estimator. It stores each row's backward step as the estimator goes, and
/// stores it again when a window revises that row, so a recovery carries back to the rows before it.
[<Sealed>]
type internal Smoother(estimator: Estimator) =
    let model = estimator.Model
    let size, count = model.Size, model.Sensors.Length
    let backward = BackwardStep size
    let constraints = Constraints model

    // A row is its backward step (later, its smoothed estimate), then what is reported with it.
    let stepLength = 2 * size * size + 2 * size
    let rowLength = stepLength + 4 + model.Inputs.Length + 2 * count
    let rowsPerPage = max 1 (65536 / rowLength)
    let pages = List<float[]>()
    let mutable rows = 0
    let mutable page: float[] = [||]
    let mutable position = 0

    let seek (row: int) (offset: int) =
        if row / rowsPerPage = pages.Count then
            pages.Add(Array.zeroCreate (rowsPerPage * rowLength))

        page <- pages[row / rowsPerPage]
        position <- row % rowsPerPage * rowLength + offset

    /// Copies between the values and the page, in either direction.
    let exchange (storing: bool) (values: Span<float>) =
        let stored = Span(page, position, values.Length)

        if storing then
            values.CopyTo stored
        else
            stored.CopyTo values

        position <- position + values.Length

    let exchangeMatrix (storing: bool) (matrix: Matrix) =
        for i in 0 .. size - 1 do
            exchange storing (matrix.Row i)

    let exchangeStep (storing: bool) (row: int) =
        seek row 0
        exchange storing (Span backward.Filtered)
        exchange storing (Span backward.Predicted)
        exchangeMatrix storing backward.Gain
        exchangeMatrix storing backward.Residual

    let exchangeEstimate (storing: bool) (row: int) (estimate: Gaussian) =
        seek row 0
        exchange storing (Span estimate.Mean)
        exchangeMatrix storing estimate.Covariance

    let scalars = Array.zeroCreate<float> 4

    let exchangeReport (storing: bool) (row: int) (stage: Stage) =
        seek row stepLength
        exchange storing (Span scalars)
        exchange storing (Span stage.Inputs)
        exchange storing (Span stage.Readings)
        exchange storing (Span stage.Innovations)

    member _.Rows: int = rows

    /// Call after each of the estimator's steps.
    member _.Record() : unit =
        let history = estimator.History
        let stage = history.Latest
        scalars[0] <- stage.Time
        scalars[1] <- stage.Nis
        scalars[2] <- float stage.Used
        scalars[3] <- float (int stage.Status)
        exchangeReport true rows stage

        for age in 0 .. min estimator.Revised rows - 1 do
            // The ring's spare stage still holds the row before the oldest.
            let earlier =
                if age + 1 < estimator.Revised then
                    estimator.Revision(age + 1)
                else
                    history[age + 1].Belief

            backward.Prepare(earlier.Posterior, estimator.Revision age)
            exchangeStep true (rows - age)

        rows <- rows + 1

    /// Runs backwards from the estimator's last estimate. Call once, after the last row.
    member _.Smooth() : unit =
        let smoothed = Gaussian size
        smoothed.CopyFrom estimator.History.Latest.Belief.Posterior

        for row in rows - 1 .. -1 .. 0 do
            exchangeStep false row
            exchangeEstimate true row smoothed

            if row > 0 then
                backward.Apply smoothed

                if estimator.IsConstrained then
                    constraints.KeepWithin smoothed |> ignore

    /// After `Smooth`: fills a stage with a row's smoothed estimate, and the filter's innovations and status.
    member _.Read(row: int, stage: Stage) : unit =
        exchangeEstimate false row stage.Belief.Posterior
        exchangeReport false row stage
        stage.Time <- scalars[0]
        stage.Nis <- scalars[1]
        stage.Used <- int scalars[2]
        stage.Status <- enum (int scalars[3])
        stage.IsValid <- stage.Status <> Status.Skipped
