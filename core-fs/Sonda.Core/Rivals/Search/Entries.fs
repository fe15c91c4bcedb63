namespace Sonda.Core

open System

/// Enters a hypothesis with one more cause in the contest, at a prior that allows for what it supposes already.
[<Sealed>]
type internal Entries(journal: Journal, bank: Bank, habits: InputHabits) =
    /// More would keep a plant that really is troubled from being followed.
    [<Literal>]
    let MostSuspicions = 2

    /// How many times over a further incident is less likely. Beside a misfit or an untried move of the inputs, it is
    /// probably one more of the model's errors.
    let suspicions (source: Rival) (cause: Cause) =
        let isUntried = not cause.IsLeap && habits.HasVentured(cause.Onset, source.Causes)
        let isExcuse = source.State.IsMisfit || isUntried
        let earlier = max 0 (source.Causes.IncidentsBeside cause - 1)
        min MostSuspicions (earlier + Convert.ToInt32 isExcuse)

    member _.Enter(source: Rival, cause: Cause) : unit =
        if source.Causes.HasRoom then
            let further =
                if cause.IsFailure || cause.IsChange then
                    suspicions source cause
                else
                    0

            let cost = cause.Cost + float further * Priors.cost Priors.YetAnother
            bank.Draft(source).Add { cause with Cost = cost }
            bank.Enter()

    /// Enters the leader with every sensor failed that leapt on one row and has not changed since, and every
    /// input that leapt on that row: a card or a supply has failed.
    member _.EnterCommonFailure(tripwire: Tripwire) : unit =
        let onset, state = tripwire.Onset, bank.Leader.State
        let draft = bank.Draft bank.Leader
        let mutable failures = 0

        for j in 0 .. state.Sensors.Length - 1 do
            let isFrozen =
                journal.RepeatChance(journal.Latest, j) > 0.0
                || journal.Reading(journal.Latest, j) = 0.0

            if
                tripwire.SinceOutlier j > 0
                && not state.Sensors[j].IsAside
                && isFrozen
                && draft.Causes.HasRoom
            then
                let chance =
                    if failures = 0 then
                        Priors.SensorFails
                    else
                        Priors.FailsTogether

                draft.Add(Cause.Of(CauseKind.SensorFails, j, max onset journal.Earliest, 0.0, Priors.cost chance))
                failures <- failures + 1

        for input in 0 .. habits.Inputs - 1 do
            let leap = habits.LatestLeap(input, onset)

            // That it leapt just then, and is sound, would be a coincidence.
            if
                leap.Kind <> CauseKind.None
                && leap.Onset = onset
                && failures > 0
                && draft.Causes.HasRoom
            then
                draft.Add
                    { leap with
                        Cost = Priors.cost Priors.FailsTogether - leap.Cost }

                failures <- failures + 1

        if failures > 1 then
            bank.Enter()

    /// Enters a hypothesis as it is.
    member _.Enter(source: Rival) : unit =
        bank.Draft source |> ignore
        bank.Enter()

    /// A model proves itself by fitting. That starts again when it needed a change to follow the inputs, or meets
    /// a new kind of move.
    member this.EnterMisfit(source: Rival, onset: int64) : unit =
        let sinceStart =
            if journal.FirstRead > onset then
                0L
            else
                onset - journal.FirstRead

        let mutable fitted =
            if habits.HasVentured(onset, source.Causes) then
                0L
            else
                sinceStart

        for c in 0 .. source.Causes.Count - 1 do
            if source.Causes[c].IsChange && habits.HasSteppedNear source.Causes[c].Onset then
                fitted <- min fitted (max 0L (onset - source.Causes[c].Onset))

        // A misfit that shows in the first rows was there from the first.
        let isFromStart = sinceStart < int64 Priors.ProvingRows

        let since =
            if isFromStart then
                max journal.Earliest (onset - sinceStart)
            else
                onset

        let unprovenRows =
            if fitted < int64 Priors.ProvingRows then
                float Priors.ProvingRows
            else
                0.0

        this.Enter(source, Cause.Of(CauseKind.Misfit, -1, since, unprovenRows, Priors.misfitCost fitted))
