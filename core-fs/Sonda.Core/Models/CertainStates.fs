namespace Sonda.Core

open System

/// States of a discrete model that follow from the inputs with certainty. A row holds their values after its inputs,
/// from the place `first` on, and the equations take them as inputs. So they have no place in the covariance.
[<Sealed>]
type internal CertainStates(next: VectorFunction, initial: float[], first: int) =
    /// 0 times a value is NaN unless the value is finite.
    let zeros = Array.zeroCreate<float> initial.Length

    member _.Initial: float[] = initial

    member _.NewBuffer() : float[] = next.Value.Value.NewBuffer()

    /// Writes the states one step after those of `source` among the `target`'s inputs; they may be the same. False if
    /// one is no longer finite.
    member _.Advance(source: float[], time: float, buffer: float[], target: float[]) : bool =
        next.Value.Value.Run(buffer, source, time, buffer)
        Array.Copy(buffer, 0, target, first, initial.Length)
        Values.dot zeros buffer = 0.0
