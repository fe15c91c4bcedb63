namespace Sonda.Core

open System.Collections.Generic
open System.Numerics
open System.Runtime.Intrinsics

/// The directions that one vector carries, one to a lane.
[<NoEquality; NoComparison>]
type internal TangentBlock =
    {
        /// The variables that these directions can reach through the Jacobian, in order. The rest keep a derivative of 0.
        Reached: int[]
        /// Those of the rest that the equations of the reached ones use.
        Idle: int[]
    }

/// How a Jacobian's pattern multiplies the derivatives by the starting values, a vector's width of them at a time.
[<Sealed>]
type internal TangentPlan(size: int, pattern: Sparsity) =
    let width =
        if Vector512.IsHardwareAccelerated && size > 4 then
            8
        else
            Vector<float>.Count

    let starts = Array.zeroCreate<int>(size + 1)
    let users = Array.init size (fun _ -> List<int>())

    do
        for entry in 0 .. pattern.Rows.Length - 1 do
            starts[pattern.Rows[entry] + 1] <- starts[pattern.Rows[entry] + 1] + 1
            users[pattern.Columns[entry]].Add pattern.Rows[entry]

        for row in 1..size do
            starts[row] <- starts[row] + starts[row - 1]

    let blockFrom (first: int) =
        let isReached, isUsed = Array.zeroCreate<bool> size, Array.zeroCreate<bool> size
        let reached, idle = List<int>(), List<int>()

        let reach (row: int) =
            if not isReached[row] then
                isReached[row] <- true
                reached.Add row

        for row in first .. min size (first + width) - 1 do
            reach row

        let mutable next = 0

        while next < reached.Count do
            for user in users[reached[next]] do
                reach user

            next <- next + 1

        reached.Sort()

        for row in reached do
            for entry in starts[row] .. starts[row + 1] - 1 do
                let column = pattern.Columns[entry]

                if not (isReached[column] || isUsed[column]) then
                    isUsed[column] <- true
                    idle.Add column

        { Reached = reached.ToArray()
          Idle = idle.ToArray() }

    /// Block b has the derivatives by the starting values from b * Width on.
    member _.Width: int = width

    member val Blocks: TangentBlock[] = Array.init ((size + width - 1) / width) (fun block -> blockFrom (block * width))

    /// Row i has the entries from Starts[i] up to Starts[i + 1].
    member _.Starts: int[] = starts
