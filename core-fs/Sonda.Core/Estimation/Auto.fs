namespace Sonda.Core

open System

/// The default: the constrained filter while its innovations are consistent, and a search over a window when they are
/// not. docs/methods.md gives the rules in full.
[<Sealed>]
type internal Auto(model: Model, settings: Settings) =
    inherit Estimator(model, settings)

    /// This many wild readings, or failed rows, in a row are a change and no accident.
    [<Literal>]
    let Lasting = 3

    /// Searches are paid for from a purse of this size, which one in every 50 rows refills.
    [<Literal>]
    let Purse = 16.0

    let count = model.Sensors.Length
    let history = base.History
    let kalman = Kalman(model, settings, base.Noise, true)
    let recovery = Recovery(model, settings, history, base.Noise)
    let drift = DriftWatch count
    let capacity = Settings.horizon settings + 1

    /// For each sensor: its wild readings in a row, and the rows since the first of them.
    let wildRuns, wildAges = Array.zeroCreate<int> count, Array.zeroCreate<int> count
    let moved = Array.zeroCreate<bool> Lasting

    /// The rows since the start or the last change, while a window can still reach back there; otherwise 0.
    let mutable episode = 0
    let mutable hasStarted = false
    let mutable failures = 0

    /// The recent NIS per reading. An imperfect model's is above 1, and what counts as wild grows with it.
    let mutable level = 1.0

    /// Searches that find nothing are put off for twice as long each time.
    let mutable wait = 0
    let mutable pause = 4.0
    let mutable purse = Purse
    let mutable failure = Outcome.Done
    let mutable revised = 1
    let mutable searched = false

    let isWild (stage: Stage) =
        fails (stage.Nis <= Math.Max(1.0, level) * ChiSquared.wild stage.Used)

    /// Whether a reading's sensor has no value at the prior, or the reading is too large to square.
    let isUnusable (stage: Stage) (j: int) =
        not (Double.IsNaN stage.Readings[j] || abs stage.Innovations[j] < 1e100)

    let correct (stage: Stage) =
        let outcome = kalman.Correct stage

        if outcome <> Outcome.Done then
            for j in 0 .. count - 1 do
                stage.LeftOut[j] <- stage.LeftOut[j] || isUnusable stage j

            kalman.Correct stage |> ignore

        stage.Surprise <- stage.Nis + kalman.Correction.LogDeterminant()
        if outcome = Outcome.Overflow then Outcome.Done else outcome

    /// Where the equations fail, the estimate stays.
    let filter (age: int) =
        let stage, earlier = history[age], history[age + 1].Belief.Posterior
        let outcome = kalman.Predict(earlier, stage)

        if outcome <> Outcome.Done then
            stage.Moves <- false
            kalman.Predict(earlier, stage) |> ignore

        let corrected = correct stage
        if outcome <> Outcome.Done then outcome else corrected

    let filterLatest (stage: Stage) (previous: Stage) =
        if kalman.Step(previous.Belief.Posterior, stage) = Outcome.Done then
            stage.Surprise <- stage.Nis + kalman.Correction.LogDeterminant()
            Outcome.Done
        else
            filter 0

    /// Leaves out the readings without which the rest are consistent, the most telling first.
    let leaveOutWild (stage: Stage) =
        while stage.Used > 0 && isWild stage do
            let mutable culprit = -1
            let mutable lowest = infinity

            for j in 0 .. count - 1 do
                if not (Double.IsNaN(stage.Usable j)) then
                    stage.LeftOut[j] <- true
                    kalman.Correct stage |> ignore
                    stage.LeftOut[j] <- false

                    if culprit < 0 || stage.Nis < lowest then
                        culprit <- j
                        lowest <- stage.Nis

            stage.LeftOut[culprit] <- true
            correct stage |> ignore

    /// Counts each sensor's wild readings. Gives the rows since a lasting run of them began, or 0.
    let countWild (stage: Stage) =
        let mutable rows = 0

        for j in 0 .. count - 1 do
            if stage.LeftOut[j] && not (isUnusable stage j) then
                wildRuns[j] <- min (wildRuns[j] + 1) Limits.Horizon
            elif not (Double.IsNaN stage.Readings[j]) then
                wildRuns[j] <- 0

            wildAges[j] <-
                if wildRuns[j] = 0 then
                    0
                else
                    min (wildAges[j] + 1) history.Count

            if stage.LeftOut[j] && wildRuns[j] >= Lasting then
                rows <- max rows (if wildRuns[j] = Lasting then wildAges[j] else 1)

        rows

    /// Filters the latest rows again with the readings of the sensors that have stayed wild.
    let follow (rows: int) =
        for age in rows - 1 .. -1 .. 0 do
            for j in 0 .. count - 1 do
                if age < wildAges[j] then
                    history[age].LeftOut[ j ] <- false

            (if age = rows - 1 then correct history[age] else filter age) |> ignore

        revised <- rows

    let incumbent (rows: int) =
        let mutable sum = 0.0

        for age in 0 .. rows - 1 do
            sum <- sum + history[age].Surprise

        sum

    /// With `strict`, only an account that is plausible in itself will do.
    let recover (rows: int) (toBeat: float) (effort: int) (strict: bool) =
        searched <- true
        purse <- purse - 1.0

        let recovered =
            recovery.Search(rows, toBeat, effort)
            && (recovery.IsPlausible || not strict)
            && recovery.Adopt()

        if recovered then
            history.Latest.Status <- Status.Recovered
            revised <- max revised rows
            episode <- rows
            level <- recovery.Misfit
            failures <- 0
            drift.Reset()
            Array.Clear wildRuns
            Array.Clear wildAges

        recovered

    let recoverOrWait (rows: int) (toBeat: float) (effort: int) =
        let recovered = recover rows toBeat effort false

        if not (recovered && recovery.IsPlausible) then
            wait <- int pause
            pause <- Math.Min(2.0 * pause, 1e5)
            drift.Reset()

        recovered

    /// Puts the motion and the readings that failed in the latest rows back into the window, or takes them out again.
    let retryFailed (retries: bool) =
        for age in 0 .. Lasting - 1 do
            let stage = history[age]
            moved[age] <- if retries then stage.Moves else moved[age]
            stage.Moves <- if retries then stage.IsValid else moved[age]

            for j in 0 .. count - 1 do
                if isUnusable stage j && Double.IsNaN stage.Innovations[j] then
                    stage.LeftOut[j] <- not retries

    /// If the estimate has left the equations' domain, another may not have. If the inputs have, nothing helps.
    let recoverFromFailures () =
        retryFailed true

        if not (recoverOrWait (min history.Count (Lasting + 1)) infinity Int32.MaxValue) then
            retryFailed false

    /// Under a wide prior, a wrong reading passes for good, and the good ones after it then look wild. So at a sensor's
    /// second wild reading, if it has had few others in this episode, each of those is left out in their place.
    let blameEarlier (j: int) =
        let mutable trusted = 0

        for age in wildAges[j] .. episode - 1 do
            trusted <- trusted + (if Double.IsNaN(history[age].Usable j) then 0 else 1)

        let mutable isFound = false

        if
            trusted <= Lasting
            && history.Latest.LeftOut[j]
            && wildRuns[j] = 2
            && episode > wildAges[j]
        then
            let latest, first = history.Latest, history[wildAges[j] - 1]
            latest.LeftOut[j] <- false
            first.LeftOut[j] <- false

            for age in episode - 1 .. -1 .. wildAges[j] do
                if not isFound && purse >= 1.0 && not (Double.IsNaN(history[age].Usable j)) then
                    history[age].LeftOut[ j ] <- true
                    isFound <- recover episode infinity 0 true
                    history[age].LeftOut[ j ] <- isFound

            latest.LeftOut[j] <- not isFound
            first.LeftOut[j] <- not isFound

        isFound

    let handleWild (stage: Stage) =
        // Early in an episode the filter has not earned the right to reject a reading.
        if
            not (
                episode > 0
                && purse >= 1.0
                && recover episode (incumbent episode) Int32.MaxValue true
            )
        then
            leaveOutWild stage
            let lasting = countWild stage

            if lasting = 0 then
                stage.Status <- Status.Outlier
                let mutable j = 0

                while j < count && not (blameEarlier j) do
                    j <- j + 1
            else
                follow lasting

                if purse >= 1.0 && (lasting > 1 || wait = 0) then
                    let rows =
                        if lasting > 1 then
                            lasting
                        else
                            min history.Count (2 * Lasting)

                    // The readings that were left out may be just what the open episode lacked.
                    if not (episode > rows && recover episode (incumbent episode) Int32.MaxValue true) then
                        recoverOrWait rows (incumbent rows) Int32.MaxValue |> ignore

    let watch (stage: Stage) =
        if stage.Used > 0 then
            let ceiling = Math.Max(1.0, level) * ChiSquared.wild stage.Used
            level <- level + 0.03 * (Math.Min(stage.Nis, ceiling) / float stage.Used - level)

        let drifting = drift.Observe stage

        // Wild readings have first call on the purse.
        if not searched && purse >= 4.0 && stage.IsValid then
            if drifting > 0 && wait = 0 then
                let rows = if episode > 0 then episode else min history.Count drifting

                recoverOrWait rows (incumbent rows) (if level > 4.0 then Int32.MaxValue else 4)
                |> ignore
            elif not model.IsLinear && (episode = min 6 capacity || episode = capacity) then
                recover episode (incumbent episode) 4 false |> ignore

    override this.Advance(stage, previous) =
        revised <- 1
        searched <- false
        failure <- filterLatest stage previous

        if not hasStarted && (stage.Used > 0 || failure <> Outcome.Done) then
            hasStarted <- true
            // The first guess is the thing in doubt, so the episode reaches back to it if it can.
            episode <-
                if history[history.Count - 1].IsFirst && history.Count < capacity / 2 then
                    history.Count
                else
                    1
        else
            episode <- if episode = 0 || episode = capacity then 0 else episode + 1

        wait <- max 0 (wait - 1)
        purse <- Math.Min(Purse, purse + 0.02)
        pause <- if wait = 0 then Math.Max(4.0, pause - 0.05) else pause

        failures <-
            if failure <> Outcome.Done then min (failures + 1) Lasting
            elif stage.IsValid then 0
            else failures

        let fellBack = failure <> Outcome.Done

        if failures = Lasting && fellBack && wait = 0 && purse >= 1.0 then
            recoverFromFailures ()

        if stage.Status <> Status.Recovered then
            if stage.Used > 0 && isWild stage then
                handleWild stage
            elif countWild stage = 0 && Array.IndexOf(stage.LeftOut, true) >= 0 then
                stage.Status <- Status.Outlier

        if stage.Status <> Status.Recovered then
            watch stage

        if fellBack && stage.Status <> Status.Recovered then
            stage.Status <- Status.Failed

        this.Revised <- revised
        this.SolvedWindow <- searched

        if Values.finite stage.Belief.Posterior.Mean model.Size then
            Outcome.Done
        else
            Outcome.Overflow

    override _.Explain(outcome, stage) = kalman.Explain(outcome, stage)
    override _.Failure = kalman.Explain(failure, history.Latest)

    override _.PersistMethod archive =
        drift.Persist archive
        archive.Counts wildRuns
        archive.Counts wildAges
        episode <- archive.Count episode
        hasStarted <- archive.Flag hasStarted
        failures <- archive.Count failures
        level <- archive.Number level
        wait <- archive.Count wait
        pause <- archive.Number pause
        purse <- archive.Number purse
