namespace Sonda.Core

open System
open System.Collections.Generic
open System.Numerics

/// Where a sparse matrix has entries, row by row.
type internal Sparsity = { Rows: int[]; Columns: int[] }

/// The plan for factoring (shift I - J) with a fixed pattern of J: an order of pivots, and every operation on slots.
/// Pivots stay on the diagonal, as in KPP (Damian et al., 2002). That does not depend on units, and an integrator
/// can always make the diagonal dominant by a shorter step.
[<Sealed>]
type internal LuPlan(size: int, pattern: Sparsity) =
    // Slots 0 to size - 1 are the diagonal.
    let slots = Dictionary<int, int>()

    let slotOf (row: int) (column: int) =
        if row = column then
            row
        else
            slots.TryAdd(row * size + column, size + slots.Count) |> ignore
            slots[row * size + column]

    let entrySlots = Array.map2 slotOf pattern.Rows pattern.Columns

    /// Each pivot with the rows below it and the columns beside it, taking the least fill first (Markowitz).
    let eliminations =
        let inRow = Array.init size (fun _ -> HashSet<int>())
        let inColumn = Array.init size (fun _ -> HashSet<int>())

        let link (row: int) (column: int) =
            if row <> column && inRow[row].Add column then
                inColumn[column].Add row |> ignore
                slotOf row column |> ignore

        Array.iter2 link pattern.Rows pattern.Columns
        let remaining = List<int>(Array.init size id)

        Array.init size (fun _ ->
            let pivot = remaining |> Seq.minBy (fun k -> inRow[k].Count * inColumn[k].Count)

            let below, beside =
                Array.sort (Seq.toArray inColumn[pivot]), Array.sort (Seq.toArray inRow[pivot])

            remaining.Remove pivot |> ignore

            for column in beside do
                inColumn[column].Remove pivot |> ignore

            for row in below do
                inRow[row].Remove pivot |> ignore

                for column in beside do
                    link row column

            pivot, below, beside)

    /// The slot of the entry at row * size + column.
    member val Slots: int[] =
        let table = Array.zeroCreate (size * size)

        for pair in slots do
            table[pair.Key] <- pair.Value

        for k in 0 .. size - 1 do
            table[k * size + k] <- k

        table

    member _.Size: int = size
    member _.Length: int = size + slots.Count
    member _.EntrySlots: int[] = entrySlots
    member val Pivots: int[] = eliminations |> Array.map (fun (pivot, _, _) -> pivot)
    member val Below: int[][] = eliminations |> Array.map (fun (_, below, _) -> below)
    member val Beside: int[][] = eliminations |> Array.map (fun (_, _, beside) -> beside)

    /// Both substitutions as one list of (target, slot, source): x[target] -= factors[slot] * x[source].
    /// With unit triangles L and U and a diagonal D, L's entries come first; D is applied before U's.
    member val Forward: int[] =
        [| for pivot, below, _ in eliminations do
               for row in below do
                   yield! [| row; slotOf row pivot; pivot |] |]

    member val Backward: int[] =
        [| for pivot, _, beside in Array.rev eliminations do
               for column in beside do
                   yield! [| pivot; slotOf pivot column; column |] |]

/// The factors L D U of one matrix, and solves with them.
[<Sealed>]
type internal SparseLu(plan: LuPlan) =
    let size = plan.Size
    let factors = Array.zeroCreate<float> plan.Length
    let forward, backward = plan.Forward, plan.Backward

    /// Factors shift I - J, whose entries start at `first`. False unless the determinant is positive and finite:
    /// a negative one means that a mode grows faster than `shift`.
    member _.Factor(shift: float, entries: float[], first: int) : bool =
        let slots, entrySlots = plan.Slots, plan.EntrySlots

        for slot in 0 .. factors.Length - 1 do
            factors[slot] <- if slot < size then shift else 0.0

        for entry in 0 .. entrySlots.Length - 1 do
            factors[entrySlots[entry]] <- factors[entrySlots[entry]] - entries[first + entry]

        let mutable sign = 1.0

        for k in 0 .. size - 1 do
            let pivot, beside = plan.Pivots[k], plan.Beside[k]
            let inverse = 1.0 / factors[pivot]
            factors[pivot] <- inverse

            sign <-
                if Double.IsNormal inverse then
                    (if inverse < 0.0 then -sign else sign)
                else
                    nan

            for column in beside do
                let slot = slots[pivot * size + column]
                factors[slot] <- factors[slot] * inverse

            for row in plan.Below[k] do
                let slot = slots[row * size + pivot]
                let entry = factors[slot]
                factors[slot] <- entry * inverse

                for column in beside do
                    let target = slots[row * size + column]
                    factors[target] <- factors[target] - entry * factors[slots[pivot * size + column]]

        sign > 0.0

    /// After `Factor`.
    member _.HasPositivePivots: bool =
        let mutable positive = true

        for i in 0 .. size - 1 do
            positive <- positive && factors[i] > 0.0

        positive

    member _.Solve(x: float[]) : unit =
        for k in 0..3 .. forward.Length - 3 do
            x[forward[k]] <- x[forward[k]] - factors[forward[k + 1]] * x[forward[k + 2]]

        for i in 0 .. size - 1 do
            x[i] <- x[i] * factors[i]

        for k in 0..3 .. backward.Length - 3 do
            x[backward[k]] <- x[backward[k]] - factors[backward[k + 1]] * x[backward[k + 2]]

    /// The same for several right-hand sides, one to a lane.
    member _.Solve(x: Vector<float>[]) : unit =
        for k in 0..3 .. forward.Length - 3 do
            x[forward[k]] <- x[forward[k]] - x[forward[k + 2]] * factors[forward[k + 1]]

        for i in 0 .. size - 1 do
            x[i] <- x[i] * factors[i]

        for k in 0..3 .. backward.Length - 3 do
            x[backward[k]] <- x[backward[k]] - x[backward[k + 2]] * factors[backward[k + 1]]
