namespace Sonda.Core

open System

/// How far a batch has got.
type internal BatchPhase =
    | Running = 0
    /// The next row is its first.
    | New = 1
    /// It has had only rows that are not valid, and a first guess needs the inputs of one that is.
    | Waiting = 2

/// Takes an estimator from batch to batch. On a batch's first row the states start again from their first guess, the
/// parameters go on, and the method starts afresh. Only that row allocates.
[<Sealed>]
type internal Batches(estimator: Estimator) =
    /// A time from which an origin has been taken keeps this many digits of the larger, so 0.3 comes back as 0.3.
    [<Literal>]
    static let Digits = 13

    [<Literal>]
    let Section = "batch"

    let model, history = estimator.Model, estimator.History
    let stateCount = model.Spec.States.Length
    let freshMethod = lazy Estimators.freshMethod model estimator.Settings

    let mutable phase =
        if model.StartsFromRow then
            BatchPhase.New
        else
            BatchPhase.Running

    /// False until there is anything to do, or to save.
    let mutable isUsed = model.StartsFromRow
    let mutable origin = 0.0
    let mutable restartsClock = false
    let mutable handover = None

    /// The states as in the first guess, and the parameters as they are, with the noise of the time between.
    let priorOf (guess: float[]) (last: Gaussian) (elapsed: float) =
        let prior = Gaussian model.Size
        prior.CopyFrom model.Start
        Values.copy guess prior.Mean

        if not (Double.IsNaN history.Latest.Time) then
            let periods =
                if elapsed > 0.0 then
                    Noise.Periods(model, elapsed, 1L)
                else
                    0.0

            for i in stateCount .. model.Size - 1 do
                prior.Mean[i] <- last.Mean[i]

                for j in 0 .. model.Size - 1 do
                    let covariance =
                        if j < stateCount then
                            0.0
                        else
                            last.Covariance[i, j] + periods * estimator.Noise.Process[i, j]

                    prior.Covariance[i, j] <- covariance
                    prior.Covariance[j, i] <- covariance

        prior

    let beginWith (time: float) (given: float[]) (readings: float[]) =
        let previous, own = history.Latest, Batches.OwnTime(time, origin)
        let elapsed = time - previous.RecordTime

        // Where time goes on, a missing input keeps its value, as on any row.
        let goesOn = phase = BatchPhase.Waiting || (not restartsClock && elapsed > 0.0)

        let inputs =
            given
            |> Array.mapi (fun i value ->
                if goesOn && Double.IsNaN value then
                    previous.Seen[i]
                else
                    value)

        let guess, unknown = model.InitialAt(inputs, own)
        let last = Gaussian model.Size
        last.CopyFrom previous.Belief.Posterior
        let prior = priorOf guess last (if goesOn then elapsed else 0.0)
        estimator.Restart(prior, freshMethod.Value, true, own, inputs, readings)

        match unknown with
        | Some i when history.Latest.IsValid ->
            let formula = (ModelSpec.formulasFor "initial" model.Spec)[model.Variables[i].Name]

            let cause =
                Diagnosis.explain model [ Lowering.Of formula ] guess history.Latest.Inputs own

            raise (BreakdownException $"{cause}. Check the inputs, or skip such rows with 'valid'.")
        | _ -> handover <- Some { Last = last; Start = prior }

    /// A row that raises leaves the estimator as it was.
    let takeFirst (time: float) (inputs: float[]) (readings: float[]) =
        let before, given = Archive.Saving(), history.Latest.GivenTime
        estimator.Persist before

        try
            beginWith time inputs readings
        with
        | :? ProblemException
        | :? BreakdownException ->
            estimator.Persist(before.Restoring())
            history.Latest.GivenTime <- given
            reraise ()

        phase <-
            if model.StartsFromRow && not history.Latest.IsValid then
                BatchPhase.Waiting
            else
                BatchPhase.Running

    /// A time of the record as a batch counts it.
    static member OwnTime(time: float, origin: float) : float =
        if origin = 0.0 || not (Double.IsFinite time) then
            time
        else
            let magnitude = Math.Ceiling(Math.Log10(Math.Max(abs time, abs origin)))
            Math.Round(time - origin, int (Math.Clamp(float Digits - magnitude, 0.0, 15.0)))

    /// Whether the next row is the first of a batch, and so may have any time.
    member _.IsNew: bool = phase = BatchPhase.New

    /// Whether the next row gets the first guess as its prior.
    member _.IsStarting: bool = phase <> BatchPhase.Running

    /// Some if the latest row started the states again.
    member _.Handover: Handover option = handover

    /// Makes the next row the first of a batch. The equations' `t` is then each row's time less `timeOrigin`.
    /// `isClockRestarted` says that the step to that row is no time that has passed.
    member _.Start(timeOrigin: float, isClockRestarted: bool) : unit =
        phase <- BatchPhase.New
        isUsed <- true
        origin <- timeOrigin
        restartsClock <- isClockRestarted

    /// The time for a step that another takes. `NoteRow` must follow it.
    member _.OwnTime(time: float) : float = Batches.OwnTime(time, origin)

    member _.NoteRow(time: float) : unit =
        if isUsed then
            history.Latest.GivenTime <- time
            handover <- None

    member this.Step(time: float, inputs: ReadOnlySpan<float>, readings: ReadOnlySpan<float>) : unit =
        // An ordinary step has the words for a row that is wrong in itself.
        if
            phase = BatchPhase.Running
            || inputs.Length <> model.Inputs.Length
            || (phase = BatchPhase.Waiting && time < history.Latest.RecordTime)
        then
            estimator.Step(this.OwnTime time, inputs, readings)
            this.NoteRow time
        else
            takeFirst time (inputs.ToArray()) (readings.ToArray())
            history.Latest.GivenTime <- time

    member _.Persist(archive: Archive) : unit =
        if (isUsed || archive.IsRestoring) && archive.Open Section then
            isUsed <- true
            phase <- enum (archive.Count(int phase))
            origin <- archive.Number origin
            restartsClock <- archive.Flag restartsClock
            history.Latest.GivenTime <- archive.Number history.Latest.GivenTime
        elif archive.IsRestoring then
            phase <- BatchPhase.Running
            origin <- 0.0
            history.Latest.GivenTime <- nan
