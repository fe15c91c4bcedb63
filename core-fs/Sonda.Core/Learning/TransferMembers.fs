namespace Sonda.Core

open System

/// A dense sensor's members with transfer functions. They follow what Laguerre filters cannot: a sharp response after
/// a long dead time, an oscillation, and a level. `rows` are the record's rows, by the targets' places.
[<Sealed>]
type internal TransferMembers(forEach: ForEach, record: TrainingRecord, envelope: Envelope, rows: int[], all: Targets) =
    /// The tags and the rows that a polynomial model takes at most, and those of a process model, which costs more.
    let polynomialTags, polynomialRows = 10, 10_000
    let processTags, processRows = 4, 4_000

    /// So many of the main tags are also tried squared.
    [<Literal>]
    let SquaredTags = 2

    /// The prior deviation of the factor on a function's value, about 1.
    [<Literal>]
    let Latitude = 0.1

    /// A prior deviation that leaves a coefficient as good as fixed.
    [<Literal>]
    let Fixed = 1e-9

    /// The results are passed over for so many time constants from the start, but no more than this share of them.
    [<Literal>]
    let SettlingTimes = 4.0

    [<Literal>]
    let LongestLead = 0.1

    /// The trace of the unknown past has the true time constant here, so it is given this many times its usual prior.
    [<Literal>]
    let TraceFreedom = 10.0

    /// A level's errors grow with time, not with its root. A random walk at this many times the rate that covers a
    /// stretch covers them for about a record's length.
    [<Literal>]
    let DriftAllowance = 4.0

    /// The disturbance may imply this many times the variance that the held-out outages had.
    [<Literal>]
    let Caution = 1.5

    /// The function's value at every place, as a run would have it.
    let simulate (transfer: TransferFunction) : float[] =
        let filter, watch = TransferFilter(envelope, transfer), TagWatch envelope
        let next = ref 0

        rows
        |> Array.map (fun wanted ->
            for row in next.Value .. wanted do
                watch.Take(record.Time row, record.Row row)

                if row = 0 then
                    filter.Settle watch.Tags
                    filter.ExpectPast()
                else
                    filter.Advance(record.Elapsed row, watch.Tags)

            next.Value <- wanted + 1
            filter.Value)

    /// The results that no longer depend much on what came before the record.
    let settled (transfer: TransferFunction) : Targets =
        let settling =
            if transfer.Integrates then
                transfer.Remainder
            else
                transfer.Settling

        let lead = transfer.DeadTime + SettlingTimes * settling
        let early = all.Times |> Array.sumBy (fun time -> if time < lead then 1 else 0)
        all.Only [| min early (int (LongestLead * float all.Count)) .. all.Count - 1 |]

    /// The table of a regression on the function's values, with `taken` times the value taken from each result.
    let tableOf (targets: Targets) (transfer: TransferFunction) (values: float[]) (taken: float) : Matrix =
        let table = BayesFit.table targets 1 transfer.Settling

        for k, place in Array.indexed targets.Places do
            table[k, 1] <- TraceFreedom * table[k, 1]
            table[k, BayesFit.Leading] <- values[place]
            table[k, BayesFit.Leading + 1] <- targets.Values[k] - taken * values[place]

        table

    /// What the function leaves. The search starts from a lasting bias: from a short one, it often ends at a wandering
    /// level in its place, which an outage would carry on for ever.
    let remainder (targets: Targets) (transfer: TransferFunction) (values: float[]) : BayesFit =
        BayesFit.optimise
            targets
            { Table = tableOf targets transfer values 1.0
              Priors = [| Fixed |]
              Disturbance =
                { BayesFit.firstGuess targets with
                    Memory = Math.Max(targets.Spacing, 0.1 * targets.Span)
                    Wander = 0.01 / targets.Span }
              Cost = nan }

    /// Each stretch's misses, from the function that was fitted without it.
    let misses (targets: Targets) (fit: TransferFit) (left: BayesFit) (disturbance: Unexplained) =
        let passedOver = all.Count - targets.Count

        let over (index: int) =
            let transfer = fit.Without[index]
            let first, stop = BayesFit.fold all index
            let table = tableOf targets transfer (simulate transfer) 1.0

            BayesFit.residuals targets { left with Table = table }
            |> Outages.over targets disturbance (max 0 (first - passedOver), stop - passedOver)

        ForEach.map forEach over (Array.init BayesFit.Folds id) |> Array.concat

    let paceOf (targets: Targets) (values: float[]) : float =
        let rate (k: int) =
            (values[targets.Places[k + 1]] - values[targets.Places[k]])
            / Math.Max(targets.Times[k + 1] - targets.Times[k], envelope.Step)

        Sample.rootMeanSquare (Array.init (targets.Count - 1) rate)

    let linear (fit: TransferFit) : Contender =
        let targets, values = settled fit.Whole, simulate fit.Whole
        let left = remainder targets fit.Whole values
        let _, found = BayesFit.posterior targets left
        let missed = misses targets fit left found
        let error = missed |> Array.averageBy (fun miss -> miss.Error * miss.Error)
        let expected = missed |> Array.averageBy _.Expected

        // The function's own errors are not among the coefficients, so the disturbance must cover them.
        let excess = Math.Max(0.0, error - expected)

        // A level that is fitted to the changes from row to row may wander far more than the outages bear out.
        let wander = found.Wander * Math.Min(1.0, Caution * error / expected)
        let stretch = targets.Span / float BayesFit.Folds

        // A level's value has no bound, so an error in its factor would have none either.
        let latitude = if fit.Whole.Integrates then Fixed else Latitude
        let priors = [| latitude / sqrt (found.Bias + found.Noise) |]
        let coefficients, _ = BayesFit.posterior targets { left with Priors = priors }
        coefficients.Mean[1] <- coefficients.Mean[1] + 1.0

        let fitted: Member =
            { Groups = [||]
              Transfer =
                Some
                    { fit.Whole with
                        Pace = paceOf targets values }
              Network = None
              Coefficients = coefficients
              Disturbance =
                if fit.Whole.Integrates then
                    { found with
                        Wander = found.Wander + DriftAllowance * excess / stretch }
                else
                    { found with
                        Bias = found.Bias + excess
                        Wander = wander }
              Error = error }

        { Kind = MemberKind.Transfer
          Member = fitted
          Stretches = Members.byStretch (missed |> Array.map _.Error) }

    /// A curve on a member's transfer function: a Wiener model. The function has seen the results on which the curve is
    /// judged, so what it loses on unseen ones is added.
    let curved (best: Member) (transfer: TransferFunction) : Contender =
        let targets = settled transfer
        let table = tableOf targets transfer (simulate transfer) 0.0

        let line =
            BayesFit.scalePriors targets table [| 10.0 |] (BayesFit.firstGuess targets)
            |> BayesFit.optimise targets

        let network, fit = Networks.fit forEach NetworkSize.Smallest targets line
        let bent = Members.ofFit targets MemberKind.Network [||] (Some network) fit
        let straight = Members.ofFit targets MemberKind.Transfer [||] None line
        let unseen = Math.Max(0.0, best.Error - straight.Member.Error)

        { bent with
            Member =
                { bent.Member with
                    Transfer = Some transfer
                    Error = bent.Member.Error + unseen
                    Disturbance.Bias = bent.Member.Disturbance.Bias + unseen } }

    /// `readings` are all that are sound, standardised. `tags` are in order, from the one that matters most.
    member _.Fit(readings: LabResult[], tags: int[]) : Contender[] =
        let fits (mostRows: int) (channels: int[][]) =
            TransferFits(forEach, TickGrid.create record envelope readings mostRows channels, envelope.Step, all)

        let main (count: int) =
            tags |> Array.truncate count |> Array.sort |> Array.map Array.singleton

        let squares = main SquaredTags |> Array.map (fun tag -> Array.append tag tag)
        let polynomials = fits polynomialRows (main polynomialTags)

        let members =
            [| polynomials.Polynomial(Nullable())
               polynomials.Polynomial(Nullable Structure.Oe)
               (fits polynomialRows (Array.append (main processTags) squares)).Polynomial(Nullable())
               (fits processRows (main processTags)).Process() |]
            |> Array.choose (Option.map linear)
            |> Array.filter (fun contender -> Double.IsFinite contender.Member.Error)
            // Two searches often end at one model, which should not count twice.
            |> Array.distinctBy _.Member.Error

        let bent =
            members
            |> Array.map _.Member
            |> Array.sortBy _.Error
            |> Array.truncate (if all.Count >= Members.FewestForNetworks then 1 else 0)
            |> Array.filter (fun best -> not best.Transfer.Value.Integrates)
            |> Array.map (fun best -> curved best best.Transfer.Value)

        Array.append members bent
