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
    let chargedForMemory (targets: Targets) (kind: MemberKind, m: Member) : MemberKind * Member =
        let memory =
            m.Groups
            |> Array.fold (fun longest group -> max longest (group.TimeScale * float group.Terms)) 0.0

        let share = min 1.0 (memory / targets.Span)

        kind,
        { m with
            Error = m.Error + MemoryCharge * share * share }

    /// A regression as a member, with its error in cross-validation.
    let ofFit
        (targets: Targets)
        (kind: MemberKind)
        (groups: Group[])
        (network: Network option)
        (fit: BayesFit)
        : MemberKind * Member =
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

        kind,
        { Groups = groups
          Transfer = None
          Network = network
          Coefficients = coefficients
          Disturbance = disturbance
          Error = optimism kind * (judged |> Array.averageBy (fun error -> error * error)) }
