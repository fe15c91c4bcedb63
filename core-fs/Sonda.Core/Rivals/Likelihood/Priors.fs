/// Everything that `auto` assumes about plants and instruments, and the odds on which it acts. A chance is for one
/// row and one instrument or variable. docs/faults.md gives the same figures in words.
module internal Sonda.Core.Priors

open System

/// A reading is an outlier: it says nothing of the plant.
[<Literal>]
let Outlier = 1e-3

/// A sensor fails. Dead, stuck, offset, drifting and noisy share this equally.
[<Literal>]
let SensorFails = 1e-5

/// Another instrument that freezes on the same row has failed with it.
[<Literal>]
let FailsTogether = 0.3

/// A failed sensor goes over to another kind of failure.
[<Literal>]
let FailureChanges = 1e-3

/// A failed instrument works again.
[<Literal>]
let Heals = 0.05

/// An input goes wrong on a row where it drops to zero, or leaps further than it ever has.
[<Literal>]
let InputLeaps = 1e-4

/// An input goes wrong on any other row.
[<Literal>]
let InputStrays = 1e-7

/// The true value of an input that is set aside takes a step larger than its usual ones.
[<Literal>]
let InputMoves = 0.01

/// One state or parameter jumps.
[<Literal>]
let Jumps = 1e-5

/// A parameter starts to drift at a steady rate.
[<Literal>]
let ParameterDrifts = 1e-6

/// A state does, pushed by something that the equations lack: one that nothing pulls back, or any state if there is
/// only one sensor.
[<Literal>]
let FreeStateDrifts = 1e-8

/// Any other state does.
[<Literal>]
let HeldStateDrifts = 1e-11

/// The whole plant is thrown into another state.
[<Literal>]
let Upset = 1e-11

/// The first guess is much poorer than its `std` says.
[<Literal>]
let PoorGuess = 0.1

/// The equations cannot be evaluated on a row.
[<Literal>]
let EquationsFail = 1e-5

/// The filter was linearised in the wrong place.
[<Literal>]
let PoorLinearisation = 0.1

/// The model does not fit, judged at the first row.
[<Literal>]
let Misfit = 1e-3

/// A model that has fitted this many rows has begun to prove itself.
[<Literal>]
let ProvingRows = 20

/// Failures and changes are rare. From the third within the stored rows, each is this much less likely than the last.
[<Literal>]
let YetAnother = 3e-4

/// A jump of a state is plausible up to a few times this many of its `std`.
[<Literal>]
let StateReach = 10.0

/// A parameter is plausible up to a few times this many of its `std` from its `initial`.
[<Literal>]
let ParameterReach = 3.0

/// In deviations. Chance gives such a reading twice in a billion.
[<Literal>]
let OutlierBeyond = 6.0

/// In deviations. A smaller error is no failure of the instrument.
[<Literal>]
let FailedBeyond = 4.0

/// The readings that a failure or a change must last, since two spikes in a row are common.
[<Literal>]
let LastingReadings = 3

/// The readings after which a finding is announced although something else might be the cause.
[<Literal>]
let PatientReadings = 20

/// A misfit is gross when the innovations are twice their expected size. In variances.
[<Literal>]
let GrossMisfit = 4.0

/// Hypotheses are weighed by their cost, which is minus the logarithm of their probability.
let inline cost (chance: float) : float = -log chance

/// Odds of 100 to 1. A rival that is less far behind is taken seriously: the band covers it.
[<Literal>]
let Serious = 4.6

/// Odds of 1,000 to 1, to name an instrument.
[<Literal>]
let Decisive = 6.9

/// Where the readings cannot tell a change from a failure, the change is followed unless it is this far behind.
[<Literal>]
let BenefitOfDoubt = 12.0

/// The cost of a sensor's next outlier after `run` of them. A second is likely; a long run is no accident.
let outlierCost (run: int) : float =
    if run = 0 then
        cost Outlier
    else
        cost 0.1 * float (min (run * run) 9)

/// The cost of a misfit that starts after the model has fitted so many rows. It falls with their cube, to 1e-7.
let misfitCost (rows: int64) : float =
    let proof = 1.0 + float (max 0L rows) / float ProvingRows
    Math.Min(cost Misfit + 3.0 * log proof, cost 1e-7)
