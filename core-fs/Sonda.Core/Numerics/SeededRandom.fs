namespace Sonda.Core

open System

/// Seeded random numbers that are the same on every runtime: SplitMix64 (Steele, Lea and Flood, 2014).
[<Sealed>]
type internal SeededRandom(seed: int64) =
    let mutable state = uint64 seed

    /// Uniform on (0, 1).
    member _.Uniform() : float =
        state <- state + 0x9E3779B97F4A7C15UL
        let a = (state ^^^ (state >>> 30)) * 0xBF58476D1CE4E5B9UL
        let b = (a ^^^ (a >>> 27)) * 0x94D049BB133111EBUL
        (float ((b ^^^ (b >>> 31)) >>> 12) + 0.5) / 4503599627370496.0

    member this.Between(low: float, high: float) : float = low + (high - low) * this.Uniform()

    /// Standard normal, by the Box-Muller transform.
    member this.Normal() : float =
        let radius = sqrt (-2.0 * log (this.Uniform()))
        radius * cos (2.0 * Math.PI * this.Uniform())
