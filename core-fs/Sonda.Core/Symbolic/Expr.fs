namespace Sonda.Core

open System
open System.Runtime.CompilerServices

/// Operations of the expression graph. Comparisons give 1 or 0; `Select` takes its second operand if the first is not 0.
type internal Op =
    | Constant = 0
    | Variable = 1
    | Input = 2
    | Time = 3
    | Negate = 4
    | Exp = 5
    | Log = 6
    | Sqrt = 7
    | Sin = 8
    | Cos = 9
    | Tan = 10
    | Tanh = 11
    | Floor = 12
    | Abs = 13
    | Add = 14
    | Subtract = 15
    | Multiply = 16
    | Divide = 17
    | Power = 18
    | Min = 19
    | Max = 20
    | Atan2 = 21
    /// A value, and rising `Numbers`: how many of those are at most the value.
    | Locate = 22
    /// A position from 0, and `Numbers`: the one at that position.
    | Pick = 23
    | Less = 24
    | LessOrEqual = 25
    | Equal = 26
    | Select = 27
    /// Only in an `Expr`: a list of literals. In a graph it is a constant that has `Numbers`.
    | Numbers = -10
    /// A leaf: an algebraic variable while it is being solved for.
    | Unknown = -1
    /// A list of nodes, then one more. It has no value.
    | Link = -2
    /// A `Block` as a list, and one of its unknowns: the value of that unknown which solves the block.
    | Root = -3
    /// A value and a dead time. It occurs only in expressions, and gives way to `Tap`s in the graph.
    | Delay = -4

/// A formula over named states, parameters, inputs and constants. Build one with operators and the `Expr` module.
[<ReferenceEquality; NoComparison>]
type Expr =
    internal
    | Literal of value: float
    | Named of name: string
    | Apply of op: Op * operands: Expr[]

    static member (~-)(a: Expr) : Expr = Apply(Op.Negate, [| a |])
    static member (+)(a: Expr, b: Expr) : Expr = Apply(Op.Add, [| a; b |])
    static member (+)(a: Expr, b: float) : Expr = a + Literal b
    static member (+)(a: float, b: Expr) : Expr = Literal a + b
    static member (-)(a: Expr, b: Expr) : Expr = Apply(Op.Subtract, [| a; b |])
    static member (-)(a: Expr, b: float) : Expr = a - Literal b
    static member (-)(a: float, b: Expr) : Expr = Literal a - b
    static member (*)(a: Expr, b: Expr) : Expr = Apply(Op.Multiply, [| a; b |])
    static member (*)(a: Expr, b: float) : Expr = a * Literal b
    static member (*)(a: float, b: Expr) : Expr = Literal a * b
    static member (/)(a: Expr, b: Expr) : Expr = Apply(Op.Divide, [| a; b |])
    static member (/)(a: Expr, b: float) : Expr = a / Literal b
    static member (/)(a: float, b: Expr) : Expr = Literal a / b

    // F#'s own `**`, `exp`, `log` and so on call the members of these names.
    static member Pow(a: Expr, b: Expr) : Expr = Apply(Op.Power, [| a; b |])
    static member Pow(a: Expr, b: float) : Expr = Expr.Pow(a, Literal b)
    static member Exp(a: Expr) : Expr = Apply(Op.Exp, [| a |])
    static member Log(a: Expr) : Expr = Apply(Op.Log, [| a |])
    static member Sqrt(a: Expr) : Expr = Apply(Op.Sqrt, [| a |])
    static member Sin(a: Expr) : Expr = Apply(Op.Sin, [| a |])
    static member Cos(a: Expr) : Expr = Apply(Op.Cos, [| a |])
    static member Tan(a: Expr) : Expr = Apply(Op.Tan, [| a |])
    static member Tanh(a: Expr) : Expr = Apply(Op.Tanh, [| a |])
    static member Floor(a: Expr) : Expr = Apply(Op.Floor, [| a |])
    static member Atan2(y: Expr, x: Expr) : Expr = Apply(Op.Atan2, [| y; x |])
    static member Abs(a: Expr) : Expr = Apply(Op.Abs, [| a |])

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Expr =
    /// A fixed number.
    let number (value: float) : Expr = Literal value

    /// The state, parameter, input, constant or intermediate value of this name.
    let named (name: string) : Expr = Named name

    /// Model time.
    let time: Expr = Named "t"

    let min (a: Expr) (b: Expr) : Expr = Apply(Op.Min, [| a; b |])
    let max (a: Expr) (b: Expr) : Expr = Apply(Op.Max, [| a; b |])

    /// a - b floor(a / b): the remainder, with the sign of b.
    let modulo (a: Expr) (b: Expr) : Expr = a - b * Expr.Floor(a / b)

    /// 1 where a < b, otherwise 0.
    let less (a: Expr) (b: Expr) : Expr = Apply(Op.Less, [| a; b |])

    /// 1 where a <= b, otherwise 0.
    let lessOrEqual (a: Expr) (b: Expr) : Expr = Apply(Op.LessOrEqual, [| a; b |])

    /// 1 where a = b, otherwise 0.
    let equal (a: Expr) (b: Expr) : Expr = Apply(Op.Equal, [| a; b |])

    /// `whenTrue` where the condition is not 0. The other branch need not be finite.
    let choose (condition: Expr) (whenTrue: Expr) (whenFalse: Expr) : Expr =
        Apply(Op.Select, [| condition; whenTrue; whenFalse |])

    /// A formula of inputs as it was `dead` earlier. Before the first row, inputs have their first value.
    let delay (value: Expr) (dead: Expr) : Expr = Apply(Op.Delay, [| value; dead |])

    let internal tryNumber (a: Expr) : float option =
        match a with
        | Literal value -> Some value
        | _ -> None

    let internal isFalse (a: Expr) : Expr = equal a (Literal 0.0)

    let internal both (a: Expr) (b: Expr) : Expr =
        choose a (isFalse (isFalse b)) (Literal 0.0)

    let internal either (a: Expr) (b: Expr) : Expr =
        choose a (Literal 1.0) (isFalse (isFalse b))

    /// (a - b) / log(a / b), smooth through a = b.
    let logMean (a: Expr) (b: Expr) : Expr =
        // With z = (a - b) / (a + b) it is (a + b) / 2 * z / atanh z, whose series is exact to rounding for |z| <= 0.01.
        let sum, difference = a + b, a - b
        let z = difference / choose sum sum (Literal 1.0)
        let z2 = z * z

        let series =
            0.5 * sum * (1.0 - z2 * (1.0 / 3.0 + z2 * (4.0 / 45.0 + z2 * (44.0 / 945.0))))

        choose (lessOrEqual (abs difference) (0.01 * abs sum)) series (difference / log (a / b))

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Op =
    let arity (op: Op) : int =
        if op = Op.Link || op = Op.Root || op = Op.Delay then 2
        elif op <= Op.Time then 0
        elif op <= Op.Abs then 1
        elif op <= Op.Equal then 2
        else 3

    // A comparison with NaN is NaN, so that a value outside the domain cannot hide inside a condition.
    let inline private truth (holds: bool) (a: float) (b: float) =
        if holds then 1.0
        elif Double.IsNaN a || Double.IsNaN b then nan
        else 0.0

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    let less (a: float) (b: float) : float = truth (a < b) a b

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    let lessOrEqual (a: float) (b: float) : float = truth (a <= b) a b

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    let equal (a: float) (b: float) : float = truth (a = b) a b

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    let select (condition: float) (whenTrue: float) (whenFalse: float) : float =
        // The usual case comes first, and takes one comparison.
        if condition > 0.0 then whenTrue
        elif condition = 0.0 then whenFalse
        elif condition < 0.0 then whenTrue
        else nan

    /// By bisection. NaN gives 0.
    let locate (value: float) (rising: float[]) : float =
        let mutable low = 0
        let mutable high = rising.Length

        while low < high do
            let middle = (low + high) >>> 1

            if rising[middle] <= value then
                low <- middle + 1
            else
                high <- middle

        float low

    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    let pick (position: float) (numbers: float[]) : float = numbers[int position]

    /// Whether its value can jump, or turn a corner. A `Select` does so only through the comparison that it takes.
    let switches (op: Op) : bool =
        match op with
        | Op.Floor
        | Op.Abs
        | Op.Min
        | Op.Max
        | Op.Atan2
        | Op.Locate
        | Op.Less
        | Op.LessOrEqual -> true
        | _ -> false

    /// Whether its second operand is a list of numbers.
    let looksUp (op: Op) : bool = op = Op.Locate || op = Op.Pick

    let lookUp (op: Op) (a: float) (numbers: float[]) : float =
        if op = Op.Locate then locate a numbers else pick a numbers

    /// The meaning of each other operation; operands beyond its arity are ignored.
    let apply (op: Op) (a: float) (b: float) (c: float) : float =
        match op with
        | Op.Negate -> -a
        | Op.Exp -> Math.Exp a
        | Op.Log -> Math.Log a
        | Op.Sqrt -> Math.Sqrt a
        | Op.Sin -> Math.Sin a
        | Op.Cos -> Math.Cos a
        | Op.Tan -> Math.Tan a
        | Op.Tanh -> Math.Tanh a
        | Op.Floor -> Math.Floor a
        | Op.Atan2 -> Math.Atan2(a, b)
        | Op.Abs -> Math.Abs a
        | Op.Add -> a + b
        | Op.Subtract -> a - b
        | Op.Multiply -> a * b
        | Op.Divide -> a / b
        | Op.Power -> Math.Pow(a, b)
        | Op.Min -> Math.Min(a, b)
        | Op.Max -> Math.Max(a, b)
        | Op.Less -> less a b
        | Op.LessOrEqual -> lessOrEqual a b
        | Op.Equal -> equal a b
        | Op.Select -> select a b c
        | _ -> invalidArg (nameof op) "A leaf has no operands."
