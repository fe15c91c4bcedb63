namespace Sonda.Core

open System

/// Moving-horizon estimation over the last N + 1 rows. The arrival cost is the prediction from the estimate that was
/// reported for the row before the window, which the history holds as the first row's prior.
[<Sealed>]
type internal Mhe(model: Model, settings: Settings) =
    inherit Estimator(model, settings)
    let history = base.History

    let kalman =
        Kalman(
            model,
            { settings with
                Transition = Transition.Exact },
            base.Noise,
            true
        )

    let window = Window(model, settings, history, base.Noise)
    let iterations = defaultArg settings.Iterations 30

    let anchorSection = base.MethodSection + " anchors"

    let revisions =
        Array.init (Settings.horizon settings + 1) (fun _ -> Belief model.Size)

    /// The length of the last solution, which starts the next; 0 if there is none.
    let mutable solved = 0

    let warmStart (length: int) =
        for j in 0 .. length - 1 do
            let age = length - 1 - j
            let isKnown = age >= 1 && age <= solved

            Values.copy
                (if isKnown then
                     window.Point(solved - age)
                 else
                     history[age].Belief.Posterior.Mean)
                (window.Point j)

    override this.Advance(stage, previous) =
        // The filter's step gives the innovations, the new row's start, and the estimate if the solve fails.
        let outcome = kalman.Step(previous.Belief.Posterior, stage)

        if outcome = Outcome.Done then
            let length = history.Count
            warmStart length

            match window.Moves with
            | Some moves -> moves.Slide(solved, length, previous.Belief.Posterior.Mean, stage, kalman.Flow)
            | None -> ()

            window.Arrival.CopyFrom history[length - 1].Belief.Prior

            let status =
                if stage.IsValid then
                    window.Solve(length, iterations)
                else
                    Status.Skipped

            let isSolved = status <> Status.Failed && status <> Status.Skipped
            solved <- if status = Status.Failed then 0 else length
            this.SolvedWindow <- stage.IsValid
            this.Revised <- if isSolved then length else 1

            if isSolved then
                window.WriteBelief(length - 1, revisions[0])
                stage.Belief.Posterior.CopyFrom revisions[0].Posterior

            stage.Status <-
                match status with
                | Status.Failed -> Status.Unconverged
                | Status.Ok when stage.Used = 0 -> Status.Predicted
                | _ -> status

        outcome

    override this.Revision age =
        if this.Revised = 1 then
            history.Latest.Belief
        else
            window.WriteBelief(this.Revised - 1 - age, revisions[age])
            revisions[age]

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)

    override _.PersistMethod archive =
        solved <- archive.Count solved

        for j in 0 .. solved - 1 do
            archive.Numbers(Span(window.Point j))

        match window.Moves with
        | Some moves -> moves.Persist(archive, anchorSection, solved)
        | None -> ()
