namespace Sonda.Core

open System

/// States of a discrete model that follow from the inputs with certainty. A row holds their values after its inputs,
/// and the equations take them as inputs, so they have no place in the covariance.
[<Sealed>]
type internal CertainStates(next: VectorFunction, initial: float[]) =
    member _.Initial: float[] = initial

    member _.NewBuffer() : float[] = next.Value.Value.NewBuffer()

    /// Moves the states at the end of `values` on by one step. False if one is no longer finite.
    member _.Advance(values: float[], time: float, buffer: float[]) : bool =
        next.Value.Value.Run(buffer, values, time, buffer)
        Array.Copy(buffer, 0, values, values.Length - initial.Length, initial.Length)
        Values.finite buffer initial.Length
