namespace Sonda.Core

open System
open System.Collections.Generic

/// An input as it was some time earlier. The equations take each tap as one more input, after the model's own.
type internal Tap = { Input: int; Dead: float }

/// A model's dead times on its inputs. `moving` and `sensed` are the inputs and taps that its dynamics and sensors use.
[<Sealed>]
type internal Delays(given: int, taps: Tap[], moving: int[], sensed: int[]) =
    let tapAt (index: int) =
        if index < given then
            { Input = index; Dead = 0.0 }
        else
            taps[index - given]

    let shortest (input: int) =
        match
            Array.append moving sensed
            |> Array.map tapAt
            |> Array.filter (fun tap -> tap.Input = input)
        with
        | [||] -> 0.0
        | own -> (Array.minBy _.Dead own).Dead

    member _.Taps: Tap[] = taps

    /// The taps that the dynamics use.
    member val Moving: Tap[] = moving |> Array.filter (fun index -> index >= given) |> Array.map tapAt

    member val Longest: float = taps |> Array.fold (fun longest tap -> Math.Max(longest, tap.Dead)) 0.0

    /// For each input, how long it takes to have any effect.
    member val Shortest: float[] = Array.init given shortest

    /// Gives an input's taps the value that the input has, as in a steady state.
    member _.Spread(inputs: float[], input: int) : unit =
        for k in 0 .. taps.Length - 1 do
            if taps[k].Input = input then
                inputs[given + k] <- inputs[input]

/// Turns `delay(EXPR, DEAD)` into EXPR of taps, as the expressions are lowered. `known` are taps whose places are fixed.
[<Sealed>]
type internal TapTable(spec: ModelSpec, graph: Graph, known: Tap[]) =
    let given = spec.Inputs.Length
    let taps = List known
    let mutable isUsed = false

    let delayedInput (dead: float) (index: int) =
        let tap =
            if index < given then
                { Input = index; Dead = dead }
            else
                { taps[index - given] with
                    Dead = taps[index - given].Dead + dead }

        if not (taps.Contains tap) then
            taps.Add tap

        graph.Leaf(Op.Input, given + taps.IndexOf tap)

    let nameOf (leaf: Node) =
        if leaf.Op = Op.Variable then
            (List.item leaf.A (spec.States @ spec.Parameters)).Name
        else
            (fst (List.item leaf.A (Algebraic.declarations spec))).Name

    let advice (leaf: Node) =
        let name = nameOf leaf

        if leaf.Op = Op.Variable && leaf.A >= spec.States.Length then
            $"Write the parameter outside it, as in {name}*delay(u, DEAD)."
        elif spec.Equations |> List.exists (fun equation -> equation.Defines = Defines.Next) then
            "If only a reading is late, give its sensor a 'delay'. Otherwise add a state for each step of the dead "
            + $"time: next(z1) = {name}, next(z2) = z1 and so on, and use the last."
        else
            "If only a reading is late, give its sensor a 'delay'. Otherwise add a chain of N lags as states: "
            + $"der(z1) = ({name} - z1)*N/DEAD, der(z2) = (z1 - z2)*N/DEAD and so on, and use the last. "
            + "That spreads the dead time by DEAD/sqrt(N)."

    member _.All: Tap[] = taps.ToArray()

    /// How many inputs the equations take: the given ones, and the taps.
    member _.Width: int = given + taps.Count

    /// On the first row, a delayed input is the input.
    member _.AtFirstRow(root: int) : int =
        let undelayed (index: int) =
            graph.Leaf(Op.Input, (if index < given then index else taps[index - given].Input))

        graph.Replace(Op.Input, [| root |], undelayed)[0]

    /// Refuses a formula with a delay, in a place where no earlier inputs are at hand.
    member _.RefuseIn(key: string, title: string, roots: int[]) : unit =
        if graph.Leaves(Op.Input, roots) |> Array.exists (fun index -> index >= given) then
            Problem.refuse key $"In {title}: delay(...) cannot be used here. Use the input as it is."

    /// None unless an expression has a delay. One of 0 counts, so that tuning leaves a checkpoint's layout alone.
    member _.DelaysOf(dynamics: int[], sensors: int[]) : Delays option =
        if isUsed then
            Some(Delays(given, taps.ToArray(), graph.Leaves(Op.Input, dynamics), graph.Leaves(Op.Input, sensors)))
        else
            None

    /// The node for `value` as it was `dead` earlier. `refuse` raises.
    member _.Delay(value: int, dead: int, refuse: string -> unit) : int =
        if graph[dead].Op <> Op.Constant then
            refuse "a dead time may use only numbers and constants. To fit one, use 'sonda tune'."

        let time = graph[dead].Value

        if not (time >= 0.0 && Double.IsFinite time) then
            refuse $"the dead time is {Problem.show time}. Give 0 or a positive time."

        let leaves =
            graph.Reach [| value |]
            |> Array.filter (fun index -> Op.arity graph[index].Op = 0)

        for index in leaves do
            if graph[index].Op = Op.Variable || graph[index].Op = Op.Unknown then
                refuse
                    $"delay(...) takes only inputs, constants and t, and not '{nameOf graph[index]}'. {advice graph[index]}"

        isUsed <- true

        let replacements =
            [| for index in leaves do
                   if graph[index].Op = Op.Input && time > 0.0 then
                       index, delayedInput time graph[index].A
                   elif graph[index].Op = Op.Time then
                       index, graph.Make(Op.Subtract, index, dead) |]

        (Implicit.substitute graph replacements [| value |])[0]
