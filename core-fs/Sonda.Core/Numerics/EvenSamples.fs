namespace Sonda.Core

/// Points that fill the unit box evenly, with no random numbers: each coordinate steps by the square root of a prime of
/// its own, modulo 1 (Kronecker's sequence).
[<Sealed>]
type internal EvenSamples(dimensions: int) =
    let strides =
        Seq.initInfinite ((+) 2)
        |> Seq.filter (fun p -> seq { 2 .. int (sqrt (float p)) } |> Seq.forall (fun d -> p % d <> 0))
        |> Seq.take dimensions
        |> Seq.map (fun p -> sqrt (float p) % 1.0)
        |> Seq.toArray

    member _.Share(index: int, dimension: int) : float =
        (0.5 + float index * strides[dimension]) % 1.0
