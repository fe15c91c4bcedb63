namespace Sonda.Core

open System

/// The Rauch-Tung-Striebel smoother for any estimator. It stores each row's backward step as the estimator goes, and
/// stores it again when a window revises that row. `auto` has a smoother that iterates.
[<Sealed>]
type internal Smoother(given: Estimator) =
    let model = given.Model
    let inputs, count = model.Width, model.Sensors.Length

    // `auto` filters every row again under one model, so every state stays in its covariance.
    let reducing, plain =
        match given with
        | :? ReducedEstimator as reducing when given.Settings.Method = Method.Auto -> None, reducing.KeepWhole()
        | :? ReducedEstimator as reducing -> Some reducing, given
        | _ -> None, given

    let pass = SplitPass(model, reducing |> Option.map _.Reduction, given.IsConstrained)

    let iterated =
        match plain with
        | :? Auto as auto -> Some(IteratedSmoother auto)
        | _ -> None

    // What is reported with a row: its time, NIS, readings used, status and given time, then these.
    let inputsAt = 5
    let readingsAt = inputsAt + inputs
    let innovationsAt = readingsAt + count
    let reports = Pages(innovationsAt + count)
    let mutable rows = 0

    /// The first row of the latest batch.
    let mutable first = 0

    let storeSteps () =
        let estimator = if reducing.IsSome then reducing.Value.Inner else plain

        for age in 0 .. min estimator.Revised (rows - first) - 1 do
            // The ring's spare stage still holds the row before the oldest.
            let earlier =
                if age + 1 < estimator.Revised then
                    estimator.Revision(age + 1)
                else
                    estimator.History[age + 1].Belief

            pass.Store(rows - age, earlier.Posterior, estimator.Revision age)

        pass.Note(rows, given.History.Latest.Belief.Posterior)

    member _.Rows: int = rows

    /// Call before `Record` on the first row of a batch.
    member _.StartBatch(handover: Handover) : unit =
        match iterated with
        | _ when rows = 0 -> ()
        | Some smoother -> smoother.StartBatch handover
        | None ->
            first <- rows

            let step =
                Between.batches model.Spec.States.Length model.Size handover.Last handover.Start

            pass.Store(rows, handover.Last, step)

    /// Call after each of the estimator's steps.
    member _.Record() : unit =
        let stage = given.History.Latest
        let report = reports[rows]
        report[0] <- stage.Time
        report[1] <- stage.Nis
        report[2] <- float stage.Used
        report[3] <- float (int stage.Status)
        report[4] <- stage.GivenTime
        ReadOnlySpan(stage.Inputs).CopyTo(report.Slice inputsAt)

        for j in 0 .. count - 1 do
            report[readingsAt + j] <- stage.Given j

        ReadOnlySpan(stage.Innovations).CopyTo(report.Slice innovationsAt)

        match iterated with
        | Some smoother -> smoother.Record()
        | None -> storeSteps ()

        rows <- rows + 1

    /// Runs backwards from the estimator's last estimate. Call once, after the last row.
    member _.Smooth() : unit =
        match iterated with
        | Some smoother -> smoother.Smooth()
        | None -> pass.Run given.History.Latest.Belief.Posterior

    /// After `Smooth`: fills a stage with a row's smoothed estimate, and the filter's innovations and status.
    member _.Read(row: int, stage: Stage) : unit =
        match iterated with
        | Some smoother -> smoother.Read(row, stage)
        | None -> pass.Read(row, stage)

        let report = reports[row]
        stage.Time <- report[0]
        stage.Nis <- report[1]
        stage.Used <- int report[2]
        stage.Status <- enum (int report[3])
        stage.GivenTime <- report[4]
        stage.IsValid <- stage.Status <> Status.Skipped
        report.Slice(inputsAt, inputs).CopyTo(Span stage.Inputs)
        report.Slice(readingsAt, count).CopyTo(Span stage.Readings)
        stage.Unpack()
        report.Slice(innovationsAt, count).CopyTo(Span stage.Innovations)
