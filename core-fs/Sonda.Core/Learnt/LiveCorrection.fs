namespace Sonda.Core

open System

/// Follows a dense sensor between the readings that the members take. It smooths what they leave exponentially, and
/// lets that fade when the readings stop. The gain makes successive errors uncorrelated (Mehra, 1970).
[<Sealed>]
type internal LiveCorrection(sensor: SoftSensor) =
    /// The gain and the errors' variance remember about 1 / Rate readings.
    [<Literal>]
    let Rate = 0.02

    [<Literal>]
    let LeastGain = 0.02

    let mutable correction = 0.0
    let mutable gain = 0.7
    let mutable variance = nan
    let mutable lastScore = 0.0
    let mutable latest = nan

    /// In the members' intervals; infinity before the first reading.
    let age (time: float) =
        if Double.IsNaN latest then
            infinity
        else
            (time - latest) / sensor.Interval

    member _.StartAgain() : unit = latest <- nan

    member _.At(time: float) : float = correction * exp -(age time)

    /// The variance of a reading about the corrected estimate, given that about the members' own.
    member _.Narrowed(time: float, total: float) : float =
        if Double.IsNaN variance then
            total
        else
            let trust = exp (-2.0 * age time * age time)
            let own = Math.Min(total, variance * Math.Max(1.0, (time - latest) / sensor.Gap))
            trust * own + (1.0 - trust) * total

    /// `residual` is the reading less the members' estimate, which then moved by `shift` as they took the reading.
    member this.Take(time: float, residual: float, shift: float, total: float) : unit =
        let error = residual - this.At time
        let isConsecutive = time - latest < 1.5 * sensor.Gap

        if isConsecutive then
            variance <- if Double.IsNaN variance then 0.5 * total else variance
            let score = Math.Clamp(error / sqrt variance, -4.0, 4.0)
            variance <- Math.Max(1e-10, variance + Rate * (error * error - variance))
            gain <- Math.Clamp(gain + Rate * score * lastScore, LeastGain, 1.0)
            lastScore <- score

        correction <-
            this.At time + (if isConsecutive then gain else Math.Max(gain, 0.5)) * error
            - shift

        latest <- time

    member _.Persist(archive: Archive) : unit =
        correction <- archive.Number correction
        gain <- archive.Number gain
        variance <- archive.Number variance
        lastScore <- archive.Number lastScore
        latest <- archive.Number latest
