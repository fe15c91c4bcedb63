/// Pointers and vector widths, for the dense kernels.
module internal Sonda.Core.Lanes

#nowarn "9"

open System.Numerics
open System.Runtime.Intrinsics
open FSharp.NativeInterop

let inline at (pointer: nativeptr<float>) (offset: nativeint) : nativeptr<float> =
    NativePtr.ofNativeInt (NativePtr.toNativeInt pointer + offset * 8n)

let inline read (pointer: nativeptr<float>) (offset: nativeint) : float = NativePtr.read (at pointer offset)

let inline indexAt (pointer: nativeptr<int>) (offset: nativeint) : nativeint =
    nativeint (NativePtr.read (NativePtr.ofNativeInt<int>(NativePtr.toNativeInt pointer + offset * 4n)))

/// One vector width. Kernels are written once over this, and the JIT makes a copy for each width.
type ILanes<'V> =
    abstract Count: nativeint
    abstract Load: nativeptr<float> -> 'V
    abstract Store: 'V * nativeptr<float> -> unit
    abstract Spread: float -> 'V
    abstract Times: 'V * 'V -> 'V
    abstract TimesPlus: 'V * 'V * 'V -> 'V
    abstract Over: 'V * 'V -> 'V
    abstract Max: 'V * 'V -> 'V

[<Struct>]
type Wide =
    interface ILanes<Vector512<float>> with
        member _.Count = 8n
        member _.Load source = Vector512.Load source
        member _.Store(value, target) = Vector512.Store(value, target)
        member _.Spread value = Vector512.Create value
        member _.Times(a, b) = Vector512.Multiply(a, b)
        member _.TimesPlus(a, b, c) = Vector512.MultiplyAddEstimate(a, b, c)
        member _.Over(a, b) = Vector512.Divide(a, b)
        member _.Max(a, b) = Vector512.Max(a, b)

[<Struct>]
type Native =
    interface ILanes<Vector<float>> with
        member _.Count = nativeint Vector<float>.Count
        member _.Load source = Vector.Load source
        member _.Store(value, target) = Vector.Store(value, target)
        member _.Spread value = Vector<float> value
        member _.Times(a, b) = Vector.Multiply(a, b)
        member _.TimesPlus(a, b, c) = Vector.MultiplyAddEstimate(a, b, c)
        member _.Over(a, b) = Vector.Divide(a, b)
        member _.Max(a, b) = Vector.Max(a, b)

let inline isWide (matrix: Matrix) : bool =
    Vector512.IsHardwareAccelerated && matrix.Stride > 4
