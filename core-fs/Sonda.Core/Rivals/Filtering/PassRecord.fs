namespace Sonda.Core

open System
open System.Buffers

/// What a pass over the journal's rows leaves behind for a pass backwards. None of it is state: a linearisation that
/// is marked as the journal's own only saves integrating again, and gives the same bits.
/// So where there are many estimators, each can borrow it for the few rows that need a pass.
[<Sealed>]
type internal PassRecord(model: Model, capacity: int, lender: ArrayPool<float> option) =
    let size, count = Joint.size model, model.Sensors.Length
    let rings = ResizeArray<RowRing>()
    let releases = ResizeArray<unit -> unit>()
    let mutable isAtHand = lender.IsNone

    let ring (width: int) =
        let added = RowRing(capacity, width, lender)
        rings.Add added
        added

    let transitions, jacobians = ring (size * size), ring (size * count)

    let moves, values = ring (size + 1), ring count
    let means, covariances = ring size, ring (size * size)
    let residuals, uses = ring count, ring count

    let widenings = ring count

    let noisy =
        if model.Functions.Noise.ShapesProcess then
            model.Size
        else
            0

    let noises = ring (noisy * noisy)
    let stated = ring model.Functions.Noise.Sensors.Varying.Length
    let owners = Array.create capacity -1L

    /// A smaller matrix fills the top left, with zeros around it.
    let store (matrix: Matrix) (columns: int) (target: Span<float>) =
        if matrix.Rows < size then
            target.Clear()

        for i in 0 .. matrix.Rows - 1 do
            for k in 0 .. matrix.Columns - 1 do
                target[i * columns + k] <- matrix[i, k]

    let load (source: Span<float>) (matrix: Matrix) =
        for i in 0 .. matrix.Rows - 1 do
            source.Slice(i * matrix.Columns, matrix.Columns).CopyTo(matrix.Row i)

    let place (row: int64) = int row &&& (capacity - 1)

    /// Whether it may be written and read.
    member _.IsAtHand: bool = isAtHand

    /// More scratch for each row, which comes and goes with the record.
    member _.AddRing(width: int) : RowRing = ring width

    /// The same for any other scratch: gives the means to get it. With a lender, it is made when it is asked for.
    member _.AddScratch(make: unit -> 'Scratch) : (unit -> 'Scratch) =
        let held = ref (if lender.IsNone then Some(make ()) else None)
        releases.Add(fun () -> held.Value <- None)

        fun () ->
            if held.Value.IsNone then
                held.Value <- Some(make ())

            held.Value.Value

    member _.Borrow() : unit =
        if not isAtHand then
            isAtHand <- true
            rings.ForEach _.Borrow()

    member this.GiveBack() : unit =
        if isAtHand && lender.IsSome then
            isAtHand <- false
            rings.ForEach _.GiveBack()
            releases.ForEach(fun release -> release ())
            this.ForgetAll()

    /// Whether the row's linearisation is the one about the journal's points.
    member _.IsCurrent(row: int64) : bool = owners[place row] = row

    member _.Forget(row: int64) : unit = owners[place row] <- -1L
    member _.ForgetAll() : unit = Array.Fill(owners, -1L)

    /// Takes joint or plain parts.
    member _.Keep
        (
            row: int64,
            moved: float[],
            transition: Matrix,
            noiseScale: float,
            fits: float[],
            jacobian: Matrix,
            isCurrent: bool
        ) : unit =
        let move = moves[row]
        move.Clear()
        ReadOnlySpan(moved).CopyTo move
        move[size] <- noiseScale
        store transition size transitions[row]
        ReadOnlySpan(fits, 0, count).CopyTo values[row]
        store jacobian count jacobians[row]
        owners[place row] <- if isCurrent then row else -1L

    /// Goes with `Keep`, for a model whose noise varies.
    member _.KeepNoise(row: int64, processNoise: Matrix, sensorVariances: float[]) : unit =
        ReadOnlySpan(sensorVariances).CopyTo stated[row]

        for i in 0 .. noisy - 1 do
            processNoise.Row(i).CopyTo(noises[row].Slice(i * noisy))

    member _.Load(row: int64, line: Linearisation) : unit =
        load noises[row] line.Noise
        stated[row].CopyTo(Span line.Stated)
        moves[row].Slice(0, size).CopyTo(Span line.Moved)
        line.NoiseScale <- moves[row][size]
        load transitions[row] line.Transition
        values[row].CopyTo(Span line.Values)
        load jacobians[row] line.Jacobian

    /// The residuals are NaN for a sensor that has no reading, or is set aside.
    member _.KeepPrior(row: int64, prior: Gaussian, innovations: float[], leftOut: bool[]) : unit =
        ReadOnlySpan(prior.Mean).CopyTo means[row]
        store prior.Covariance size covariances[row]

        for j in 0 .. count - 1 do
            residuals[row][j] <- Math.Clamp(innovations[j], -Density.Enormous, Density.Enormous)
            uses[row][j] <- if leftOut[j] then 0.0 else 1.0
            widenings[row][j] <- 0.0

    /// After `KeepPrior`: puts a censored reading's equivalent in its place.
    member _.Replace(row: int64, sensor: int, innovation: float, widening: float) : unit =
        residuals[row][sensor] <- Math.Clamp(innovation, -Density.Enormous, Density.Enormous)
        widenings[row][sensor] <- widening

    /// What that adds to the sensor's variance.
    member _.Widening(row: int64, sensor: int) : float = widenings[row][sensor]

    member _.LoadPrior(row: int64, prior: Gaussian) : unit =
        means[row].CopyTo(Span prior.Mean)
        load covariances[row] prior.Covariance

    member _.PriorMean(row: int64, variable: int) : float = means[row][variable]
    member _.Innovation(row: int64, sensor: int) : float = residuals[row][sensor]
    member _.IsUsed(row: int64, sensor: int) : bool = uses[row][sensor] <> 0.0
    member _.Disregard(row: int64, sensor: int) : unit = residuals[row][sensor] <- nan
