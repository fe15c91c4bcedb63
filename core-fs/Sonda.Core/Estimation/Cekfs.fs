namespace Sonda.Core

/// The constrained filter with one smoothing pass at the start (Salau, Trierweiler and Secchi). On row N it smooths
/// back to row 0, projects that into the bounds, and filters rows 0 to N again from there.
[<Sealed>]
type internal Cekfs(model: Model, settings: Settings) =
    inherit Estimator(model, settings)
    let history = base.History
    let kalman = Kalman(model, settings, base.Noise, true)
    let horizon = Settings.horizon settings
    let backward = BackwardStep model.Size
    let restart = Gaussian model.Size

    let filterFrom (start: Gaussian) =
        let mutable outcome = kalman.Step(start, history[horizon])

        for age in horizon - 1 .. -1 .. 0 do
            if outcome = Outcome.Done then
                outcome <- kalman.Step(history[age + 1].Belief.Posterior, history[age])

        outcome

    override this.Advance(stage, previous) =
        let outcome = kalman.Step(previous.Belief.Posterior, stage)

        if
            outcome = Outcome.Done
            && history.Count = horizon + 1
            && history[horizon].IsFirst
        then
            restart.CopyFrom stage.Belief.Posterior

            for age in 0 .. horizon - 1 do
                backward.Prepare(history[age + 1].Belief.Posterior, history[age].Belief)
                backward.Apply restart

            kalman.Constraints.KeepWithin restart |> ignore
            this.Revised <- horizon + 1

            // If the equations fail from the smoothed start, the first pass stands.
            if filterFrom restart = Outcome.Done then
                Outcome.Done
            else
                filterFrom model.Start
        else
            this.Revised <- 1
            outcome

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
