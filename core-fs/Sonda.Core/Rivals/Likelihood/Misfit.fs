namespace Sonda.Core

open System

/// One sensor's normalised innovations z under a model that does not fit. They are larger than 1, and follow each
/// other: z[k] = correlation z[k-1] + an error of varying size.
[<Struct>]
type internal Misfit =
    {
        /// Running means of z[k]^2 and of z[k] z[k-1].
        mutable Square: float
        mutable Product: float
        mutable Last: float
        /// The variance of the error, and a fading memory of the largest that it has been.
        mutable Variance: float
        mutable Peak: float
    }

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Misfit =
    /// The means remember about 40 readings.
    [<Literal>]
    let private MeanRate = 0.025

    /// The variance rises quickly and falls slowly.
    [<Literal>]
    let private RisingRate = 0.2

    [<Literal>]
    let private FallingRate = 0.04

    /// A model's errors come back with each move of the plant: with this chance a row, for a few hundred rows.
    [<Literal>]
    let private Relapse = 0.02

    [<Literal>]
    let private PeakFading = 0.995

    [<Literal>]
    let private LargestCorrelation = 0.98

    let fitting: Misfit =
        { Square = 1.0
          Product = 0.0
          Last = 0.0
          Variance = 1.0
          Peak = 1.0 }

    let private expected (misfit: inref<Misfit>) =
        Math.Clamp(misfit.Product / misfit.Square, 0.0, LargestCorrelation)
        * misfit.Last

    /// The part of z that is a surprise even so, in the largest deviations that it has had.
    let standardised (misfit: inref<Misfit>) (z: float) : float =
        (z - expected &misfit) / sqrt misfit.Peak

    /// Takes an innovation, and gives its cost. A model's errors build up, so the variance follows a leap only by
    /// steps; but those of a model that has not proved itself may have any size.
    let observe (misfit: byref<Misfit>) (z: float) (isUnproven: bool) : float =
        let predicted = expected &misfit
        let relapse = Priors.cost Relapse + Density.heavy (z - predicted) misfit.Peak
        let usual = Math.Min(Density.heavy (z - predicted) misfit.Variance, relapse)

        let cost =
            if isUnproven then
                Math.Min(usual, Density.anySize (z - predicted) 1.0 + 1.0)
            else
                usual

        let limit =
            if isUnproven then
                infinity
            else
                Priors.OutlierBeyond * sqrt misfit.Peak

        let error = Math.Clamp(z - predicted, -limit, limit)
        let taken = predicted + error

        let rate =
            if error * error > misfit.Variance then
                RisingRate
            else
                FallingRate

        misfit.Variance <- Math.Max(1.0, misfit.Variance + rate * (error * error - misfit.Variance))
        misfit.Peak <- Math.Max(misfit.Variance, PeakFading * misfit.Peak)
        misfit.Square <- Math.Max(1e-3, misfit.Square + MeanRate * (taken * taken - misfit.Square))
        misfit.Product <- misfit.Product + MeanRate * (taken * misfit.Last - misfit.Product)
        misfit.Last <- taken
        cost

    /// Whether the means are within three standard errors of a model that fits, and no peak is remembered.
    let hasGone (misfit: inref<Misfit>) : bool =
        misfit.Square < 1.5 && misfit.Product < 0.35 && misfit.Peak < 9.0

    let persist (misfit: byref<Misfit>) (archive: Archive) : unit =
        misfit.Square <- archive.Number misfit.Square
        misfit.Product <- archive.Number misfit.Product
        misfit.Last <- archive.Number misfit.Last
        misfit.Variance <- archive.Number misfit.Variance
        misfit.Peak <- archive.Number misfit.Peak
