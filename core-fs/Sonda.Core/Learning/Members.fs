namespace Sonda.Core

/// What a member is made of. The host's kinds have the same numbers.
type internal MemberKind =
    /// Every tag, at one time scale.
    | Broad = 0
    /// The tags that matter, each at its own time scale.
    | Selective = 1
    /// The same, with squares, cubes and products of tags.
    | Polynomial = 2
    | Network = 3
    /// A transfer function, as `identify` fits it.
    | Transfer = 4

/// A member that has been fitted, and not yet weighed against the others.
[<NoEquality; NoComparison>]
type internal Contender =
    {
        Kind: MemberKind
        Member: Member
        /// Its mean squared error in each stretch of the record, from the fit without that stretch.
        Stretches: float[]
    }

module internal Members =
    /// Networks need this many results, and so does a strand half as many.
    [<Literal>]
    let FewestForNetworks = 60

    /// A design's groups were chosen with all the results in view, so cross-validation flatters it by about this
    /// factor.
    let private optimism (kind: MemberKind) =
        match kind with
        | MemberKind.Selective -> 1.1
        | MemberKind.Polynomial -> 1.5
        | _ -> 1.0

    /// In variances of the output: the error that is laid on a member whose memory is as long as the record.
    [<Literal>]
    let private MemoryCharge = 0.005

    /// Slow banks can follow nearly any one record, a level's too, and cross-validation within it does not show that
    /// they fail in a file with another past. This charges them for it, so that a transfer function as good comes first.
    let chargedForMemory (targets: Targets) (contender: Contender) : Contender =
        let memory =
            contender.Member.Groups
            |> Array.fold (fun longest group -> max longest (group.TimeScale * float group.Terms)) 0.0

        let share = min 1.0 (memory / targets.Span)

        { contender with
            Contender.Member.Error = contender.Member.Error + MemoryCharge * share * share }

    /// The mean squares of held-out errors, which are in order of time, in each stretch.
    let byStretch (errors: float[]) : float[] =
        Array.init BayesFit.Folds (fun index ->
            let first = index * errors.Length / BayesFit.Folds
            let last = max first ((index + 1) * errors.Length / BayesFit.Folds - 1)
            errors[first..last] |> Array.averageBy (fun error -> error * error))

    /// A stretch with this many times the median one's squared error had an upset. Lesser differences are evidence.
    [<Literal>]
    let private Upset = 10.0

    /// In the comparison of members, an upset counts as this many ordinary stretches.
    [<Literal>]
    let private UpsetSay = 2.0

    /// One upset can make up most of every member's error, and the member that happened to suit it would get all the
    /// weight. So a stretch in which the median member did badly counts for less. That member's error stays as it was,
    /// and one that fails where the others do not is still charged in full.
    let evenedOut (contenders: Contender[]) : Contender[] =
        let usual =
            contenders
            |> Array.map _.Stretches
            |> Array.transpose
            |> Array.map (Sample.quantile 0.5)

        let ordinary = Sample.quantile 0.5 usual

        let sayOf (error: float) =
            if error > Upset * ordinary then
                UpsetSay * ordinary / error
            else
                1.0

        let says = Array.map sayOf usual

        let shareLeft (errors: float[]) =
            (Values.dot says errors + 1e-300) / (Array.sum errors + 1e-300)

        contenders
        |> Array.map (fun contender ->
            { contender with
                Contender.Member.Error = contender.Member.Error * (shareLeft contender.Stretches / shareLeft usual) })

    /// A regression as a member, with its error in cross-validation.
    let ofFit
        (targets: Targets)
        (kind: MemberKind)
        (groups: Group[])
        (network: Network option)
        (fit: BayesFit)
        : Contender =
        let coefficients, disturbance = BayesFit.posterior targets fit

        let inOutage (index: int) (residuals: float[]) =
            Outages.over targets disturbance (BayesFit.fold targets index) residuals
            |> Array.map _.Error

        let errors =
            if targets.IsDense then
                BayesFit.heldOutResiduals targets fit |> Array.mapi inOutage |> Array.concat
            else
                BayesFit.heldOutErrors targets fit

        // Nothing before the first results tells the level, or the past.
        let judged = Array.skip (1 + targets.Count / 50) errors

        { Kind = kind
          Member =
            { Groups = groups
              Transfer = None
              Network = network
              Coefficients = coefficients
              Disturbance = disturbance
              Error = optimism kind * (judged |> Array.averageBy (fun error -> error * error)) }
          Stretches = byStretch judged }
