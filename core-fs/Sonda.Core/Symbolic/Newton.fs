namespace Sonda.Core

open System

type internal KernelPart = delegate of variables: float[] * inputs: float[] * time: float * buffer: float[] -> unit

/// Where the search for an algebraic variable starts, and the bounds within which it stays.
type internal SearchRange =
    { Start: float
      Lower: float
      Upper: float }

/// Equations g(z) = 0 that are solved together. Each number is a node of a graph, or a place in a buffer.
type internal Block =
    {
        Unknowns: int[]
        Ranges: SearchRange[]
        Residuals: int[]
        /// The entries of dg/dz that are not identically zero, as (row, column, node or place).
        Entries: (int * int * int)[]
    }

    member block.Map(place: int -> int) : Block =
        { block with
            Unknowns = Array.map place block.Unknowns
            Residuals = Array.map place block.Residuals
            Entries = block.Entries |> Array.map (fun (row, column, node) -> row, column, place node) }

/// The arguments of one run of a kernel.
[<Struct; NoEquality; NoComparison>]
type private KernelCall =
    { Variables: float[]
      Inputs: float[]
      Time: float
      Buffer: float[] }

type private Progress =
    | Searching = 0
    | Solved = 1
    | Stuck = 2

/// Solves a block by Newton's method within its bounds. A step is shortened until the next would be shorter still, a
/// test that does not depend on the equations' units (Deuflhard, Newton Methods for Nonlinear Problems, section 3.3).
/// It always begins at the same points, so the result depends on the arguments alone. `body` works out the residuals
/// and entries from the unknowns, and the buffer has `Newton.ScratchFor` places from `scratch` on.
[<Sealed>]
type internal Newton(block: Block, body: KernelPart[], scratch: int) =
    /// A relative step below this leaves an error of about its square.
    [<Literal>]
    let Converged = 1e-10

    /// A step that is this short and gains nothing is rounding error in the equations.
    [<Literal>]
    let Stagnant = 1e-9

    /// A few units in the last place.
    [<Literal>]
    let Rounding = 1e-15

    /// A value below this share of its start counts as 0.
    [<Literal>]
    let Negligible = 1e-20

    /// A double root, as that of q |q| = 0, gains one bit a step; a steep exponential gains less.
    [<Literal>]
    let Iterations = 200

    /// The share of the gain that a straight line promises, which a step must deliver.
    [<Literal>]
    let LeastGain = 0.25

    /// The longest and the shortest step that are tried, relative to the unknowns' sizes.
    [<Literal>]
    let LongestStep = 1e6

    [<Literal>]
    let ShortestStep = 1e-8

    /// A step leaves this share of the way to a bound, where equations are often singular.
    [<Literal>]
    let Clearance = 0.01

    /// The points to begin at, should the user's own fail.
    [<Literal>]
    let Starts = 24

    let size = block.Unknowns.Length
    let unknowns, residuals, ranges = block.Unknowns, block.Residuals, block.Ranges
    let rows, columns, entries = Array.unzip3 block.Entries

    let scales =
        ranges
        |> Array.map (fun range ->
            if range.Start <> 0.0 then
                abs range.Start
            else
                Math.Min(1.0, range.Upper - range.Lower))

    // The scratch: the factors of the Jacobian, then these vectors.
    let pivotsAt = scratch + size * size
    let weightsAt = pivotsAt + size
    let originAt = weightsAt + size
    let stepAt = originAt + size
    let nextStepAt = stepAt + size

    /// Anywhere between two bounds; otherwise from 0.01 to 1000 times the variable's size away, on either side.
    let otherStart (attempt: int) (i: int) (share: float) =
        let range = ranges[i]
        let distance = scales[i] * 10.0 ** (5.0 * share - 2.0)
        let point = range.Start + (if attempt % 2 = 1 then distance else -distance)

        if Double.IsFinite(range.Upper - range.Lower) then
            range.Lower + share * (range.Upper - range.Lower)
        elif point <= range.Lower then
            range.Lower + distance
        elif point >= range.Upper then
            range.Upper - distance
        else
            point

    let starts =
        let samples = EvenSamples size

        Array.init Starts (fun attempt ->
            Array.init size (fun i ->
                if attempt = 0 then
                    ranges[i].Start
                else
                    otherStart attempt i (samples.Share(attempt, i))))

    /// False if a residual or a slope is not finite.
    let evaluate (call: KernelCall) =
        for part in body do
            part.Invoke(call.Variables, call.Inputs, call.Time, call.Buffer)

        let mutable isFinite = true

        for place in residuals do
            isFinite <- isFinite && Double.IsFinite call.Buffer[place]

        for place in entries do
            isFinite <- isFinite && Double.IsFinite call.Buffer[place]

        isFinite

    let cell (row: int) (column: int) = scratch + row * size + column

    let swap (buffer: float[]) (a: int) (b: int) =
        let held = buffer[a]
        buffer[a] <- buffer[b]
        buffer[b] <- held

    /// Whether no residual is larger than the rounding of the unknowns would make it.
    let isAtRounding (buffer: float[]) =
        Array.Clear(buffer, weightsAt, size)

        for e in 0 .. entries.Length - 1 do
            let effect = abs (buffer[entries[e]] * buffer[unknowns[columns[e]]])
            buffer[weightsAt + rows[e]] <- buffer[weightsAt + rows[e]] + effect

        let mutable holds = true

        for i in 0 .. size - 1 do
            holds <- holds && abs buffer[residuals[i]] <= Rounding * buffer[weightsAt + i]

        holds

    /// Takes the Jacobian, and each row's largest effect of a change by the unknowns' sizes.
    let load (buffer: float[]) =
        Array.Clear(buffer, scratch, originAt - scratch)

        for e in 0 .. entries.Length - 1 do
            let row, column = rows[e], columns[e]

            let effect =
                abs buffer[entries[e]] * (abs buffer[unknowns[column]] + scales[column])

            buffer[cell row column] <- buffer[entries[e]]
            buffer[weightsAt + row] <- Math.Max(buffer[weightsAt + row], effect)

    /// Gaussian elimination with scaled partial pivoting. False if the Jacobian is singular.
    let factor (buffer: float[]) =
        load buffer
        let mutable k = 0
        let mutable isRegular = true

        while isRegular && k < size do
            let mutable pivot = k
            let mutable largest = 0.0

            for row in k .. size - 1 do
                let share = abs buffer[cell row k] / buffer[weightsAt + row]

                if share > largest then
                    pivot <- row
                    largest <- share

            isRegular <- largest > 0.0
            buffer[pivotsAt + k] <- float pivot
            swap buffer (weightsAt + k) (weightsAt + pivot)

            for column in k .. size - 1 do
                swap buffer (cell k column) (cell pivot column)

            for row in k + 1 .. size - 1 do
                if buffer[cell row k] <> 0.0 then
                    let multiplier = buffer[cell row k] / buffer[cell k k]
                    buffer[cell row k] <- multiplier

                    for column in k + 1 .. size - 1 do
                        buffer[cell row column] <- buffer[cell row column] - multiplier * buffer[cell k column]

            k <- k + 1

        isRegular

    /// Writes -inv(J) g, and gives its length relative to the unknowns' sizes at the origin.
    let writeStep (buffer: float[]) (at: int) =
        for i in 0 .. size - 1 do
            buffer[at + i] <- -buffer[residuals[i]]

        for k in 0 .. size - 1 do
            swap buffer (at + k) (at + int buffer[pivotsAt + k])

            for row in k + 1 .. size - 1 do
                buffer[at + row] <- buffer[at + row] - buffer[cell row k] * buffer[at + k]

        let mutable length = 0.0

        for k in size - 1 .. -1 .. 0 do
            for column in k + 1 .. size - 1 do
                buffer[at + k] <- buffer[at + k] - buffer[cell k column] * buffer[at + column]

            buffer[at + k] <- buffer[at + k] / buffer[cell k k]
            length <- Double.Hypot(length, buffer[at + k] / (abs buffer[originAt + k] + scales[k]))

        length

    let isLastStep (buffer: float[]) =
        let mutable holds = true

        for i in 0 .. size - 1 do
            let allowed = Converged * abs buffer[originAt + i] + Negligible * scales[i]
            holds <- holds && abs buffer[stepAt + i] <= allowed

        holds

    /// Goes a share of the step from the origin, and leaves a share of the way to each bound.
    let advance (buffer: float[]) (share: float) (clearance: float) =
        for i in 0 .. size - 1 do
            let origin, range = buffer[originAt + i], ranges[i]
            let down = (1.0 - clearance) * (range.Lower - origin)
            let up = (1.0 - clearance) * (range.Upper - origin)
            let point = origin + Math.Min(up, Math.Max(down, share * buffer[stepAt + i]))
            buffer[unknowns[i]] <- Math.Clamp(point, range.Lower, range.Upper)

    let searchAlongStep (call: KernelCall) (length: float) =
        let mutable share = Math.Min(1.0, LongestStep / length)
        let mutable progress = Progress.Stuck

        while progress = Progress.Stuck && share * Math.Max(1.0, length) > ShortestStep do
            advance call.Buffer share Clearance

            if
                evaluate call
                && writeStep call.Buffer nextStepAt < (1.0 - LeastGain * share) * length
            then
                progress <- Progress.Searching

            share <- 0.5 * share

        if progress = Progress.Stuck && length < Stagnant then
            advance call.Buffer 0.0 0.0
            Progress.Solved
        else
            progress

    /// A start at which the equations hold but are singular fixes nothing: any other point might do as well.
    let iterate (call: KernelCall) (isStart: bool) =
        let buffer = call.Buffer
        let isRegular = factor buffer

        if (isRegular || not isStart) && isAtRounding buffer then
            Progress.Solved
        elif not isRegular then
            Progress.Stuck
        else
            for i in 0 .. size - 1 do
                buffer[originAt + i] <- buffer[unknowns[i]]

            let length = writeStep buffer stepAt

            if isLastStep buffer then
                advance buffer 1.0 0.0
                Progress.Solved
            else
                searchAlongStep call length

    let solveFrom (call: KernelCall) (start: float[]) =
        for i in 0 .. size - 1 do
            call.Buffer[unknowns[i]] <- start[i]

        let mutable progress = if evaluate call then Progress.Searching else Progress.Stuck
        let mutable iteration = 0

        while progress = Progress.Searching && iteration < Iterations do
            progress <- iterate call (iteration = 0)
            iteration <- iteration + 1

        progress = Progress.Solved

    let totalResidual (call: KernelCall) =
        let mutable sum = if evaluate call then 0.0 else nan

        for place in residuals do
            sum <- sum + abs call.Buffer[place]

        sum

    /// Newton's method only creeps towards a double root at 0, as that of a pipe without flow. Beside it the slopes are
    /// enormous, so 0 itself is taken if it does as well.
    let snapToZero (call: KernelCall) =
        let buffer = call.Buffer
        let mutable isNear = false

        for i in 0 .. size - 1 do
            let value = buffer[unknowns[i]]
            let mayBeZero = ranges[i].Lower <= 0.0 && ranges[i].Upper >= 0.0
            let isTiny = mayBeZero && value <> 0.0 && abs value <= Rounding * scales[i]
            buffer[originAt + i] <- value
            buffer[stepAt + i] <- if isTiny then -value else 0.0
            isNear <- isNear || isTiny

        if isNear then
            let before = totalResidual call
            advance buffer 1.0 0.0

            if fails (totalResidual call <= before) then
                advance buffer 0.0 0.0

    static member ScratchFor(block: Block) : int =
        block.Unknowns.Length * (block.Unknowns.Length + 5)

    /// Leaves the solution in the unknowns' places; NaN if none is found.
    member _.Solve(variables: float[], inputs: float[], time: float, buffer: float[]) : unit =
        let call =
            { Variables = variables
              Inputs = inputs
              Time = time
              Buffer = buffer }

        let mutable attempt = 0

        while attempt < Starts && not (solveFrom call starts[attempt]) do
            attempt <- attempt + 1

        if attempt < Starts then
            snapToZero call
        else
            for place in unknowns do
                buffer[place] <- nan
