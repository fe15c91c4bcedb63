/// A learnt model as a list of numbers. The order here is the format of its file.
module internal Sonda.Core.LearntArchive

open System
open System.Collections.Generic

let private writeAll (archive: Archive) (write: 'T -> unit) (items: 'T[]) =
    archive.Count items.Length |> ignore
    Array.iter write items

let private readAll (archive: Archive) (read: unit -> 'T) : 'T[] =
    // One at a time, so that a wrong count runs into the end of the numbers before it takes any memory.
    [| for _ in 1 .. archive.Count 0 -> read () |]

let private writeNumbers (archive: Archive) (numbers: float[]) =
    writeAll archive (archive.Number >> ignore) numbers

let private readNumbers (archive: Archive) : float[] =
    readAll archive (fun () -> archive.Number 0.0)

let private writeMatrix (archive: Archive) (matrix: Matrix) =
    writeAll archive (writeNumbers archive) (Array.init matrix.Rows (fun i -> matrix.Row(i).ToArray()))

let private readMatrix (archive: Archive) : Matrix =
    let rows = readAll archive (fun () -> readNumbers archive)
    Matrix.Init(rows.Length, rows[0].Length, (fun i j -> rows[i][j]))

/// A symmetric matrix is stored up to its diagonal.
let private writeSymmetric (archive: Archive) (matrix: Matrix) =
    writeAll archive (writeNumbers archive) (Array.init matrix.Rows (fun i -> matrix.Row(i).Slice(0, i + 1).ToArray()))

let private readSymmetric (archive: Archive) : Matrix =
    let rows = readAll archive (fun () -> readNumbers archive)
    Matrix.Init(rows.Length, rows.Length, (fun i j -> rows[max i j][min i j]))

let private writeNetwork (archive: Archive) (network: Network) =
    writeMatrix archive network.Projection
    writeNumbers archive network.Offset
    archive.Count network.Shared |> ignore
    writeNumbers archive network.Low
    writeNumbers archive network.High
    writeMatrix archive network.Hidden
    writeNumbers archive network.Thresholds
    writeNumbers archive network.Weights

let private readNetwork (archive: Archive) : Network =
    { Projection = readMatrix archive
      Offset = readNumbers archive
      Shared = archive.Count 0
      Low = readNumbers archive
      High = readNumbers archive
      Hidden = readMatrix archive
      Thresholds = readNumbers archive
      Weights = readNumbers archive }

let private writeGroup (archive: Archive) (group: Group) =
    writeNumbers archive (Array.map float group.Factors)
    archive.Numbers(Span [| group.TimeScale; float group.Terms |])

let private readGroup (archive: Archive) : Group =
    { Factors = Array.map int (readNumbers archive)
      TimeScale = archive.Number 0.0
      Terms = archive.Count 0 }

let private writeMember (archive: Archive) (m: Member) =
    let d = m.Disturbance
    writeAll archive (writeGroup archive) m.Groups
    writeAll archive (writeNetwork archive) (Option.toArray m.Network)
    writeNumbers archive m.Coefficients.Mean
    writeSymmetric archive m.Coefficients.Covariance
    archive.Numbers(Span [| d.Bias; d.Memory; d.Wander; d.Noise; m.Error |])

let private readGaussian (archive: Archive) : Gaussian =
    let mean = readNumbers archive
    let result = Gaussian mean.Length
    Values.copy mean result.Mean
    result.Covariance.CopyFrom(readSymmetric archive)
    result

let private readMember (archive: Archive) : Member =
    { Groups = readAll archive (fun () -> readGroup archive)
      Transfer = None
      Network = readAll archive (fun () -> readNetwork archive) |> Array.tryHead
      Coefficients = readGaussian archive
      Disturbance =
        { Bias = archive.Number 0.0
          Memory = archive.Number 0.0
          Wander = archive.Number 0.0
          Noise = archive.Number 0.0 }
      Error = archive.Number 0.0 }

let private writeSensor (archive: Archive) (sensor: SoftSensor) =
    archive.Numbers(Span [| sensor.Mean; sensor.Std |])
    writeAll archive (writeMember archive) sensor.Members
    archive.Numbers(Span [| sensor.Interval; sensor.Span; sensor.Gap |])
    archive.Flag sensor.IsDense |> ignore
    writeNumbers archive sensor.Gains
    archive.Numbers(Span [| sensor.ResponseTime; sensor.Widening |])

let private readSensor (archive: Archive) : SoftSensor =
    { Mean = archive.Number 0.0
      Std = archive.Number 0.0
      Members = readAll archive (fun () -> readMember archive)
      Interval = archive.Number 0.0
      Span = archive.Number 0.0
      Gap = archive.Number 0.0
      IsDense = archive.Flag false
      Gains = readNumbers archive
      ResponseTime = archive.Number 0.0
      Widening = archive.Number 0.0 }

let private writeTag (archive: Archive) (tag: TagHabits) =
    archive.Numbers(
        Span
            [| tag.Mean
               tag.Std
               tag.Low
               tag.High
               tag.Straying
               tag.Silence
               tag.Memory |]
    )

let private readTag (archive: Archive) : TagHabits =
    { Input = 0
      Mean = archive.Number 0.0
      Std = archive.Number 0.0
      Low = archive.Number 0.0
      High = archive.Number 0.0
      Straying = archive.Number 0.0
      Silence = archive.Number 0.0
      Memory = archive.Number 0.0 }

let private writePath (archive: Archive) (path: TransferPath) =
    writeNumbers archive (Array.map float path.Factors)
    archive.Count path.Delay |> ignore
    writeNumbers archive path.B
    writeNumbers archive path.A

let private readPath (archive: Archive) : TransferPath =
    { Factors = Array.map int (readNumbers archive)
      Delay = archive.Count 0
      B = readNumbers archive
      A = readNumbers archive }

let private writeTransfer (archive: Archive) (t: TransferFunction) =
    writeAll archive (writePath archive) t.Paths
    archive.Flag t.Integrates |> ignore
    archive.Numbers(Span [| t.Settling; t.Frequency; t.Remainder; t.DeadTime; t.Pace |])

let private readTransfer (archive: Archive) : TransferFunction =
    { Paths = readAll archive (fun () -> readPath archive)
      Integrates = archive.Flag false
      Settling = archive.Number 0.0
      Frequency = archive.Number 0.0
      Remainder = archive.Number 0.0
      DeadTime = archive.Number 0.0
      Pace = archive.Number 0.0 }

/// The last part, which a file may lack: whether there were batches, and each member's transfer function.
let private writeSupplement (archive: Archive) (model: LearntModel) =
    archive.Flag model.Envelope.HasBatches |> ignore

    for m in model.Sensors |> Array.collect _.Members do
        writeAll archive (writeTransfer archive) (Option.toArray m.Transfer)

let private readSupplement (archive: Archive) (model: LearntModel) : LearntModel =
    let withTransfer (m: Member) =
        { m with
            Transfer = readAll archive (fun () -> readTransfer archive) |> Array.tryHead }

    let envelope =
        { model.Envelope with
            HasBatches = archive.Flag false }

    { Envelope = envelope
      Sensors =
        model.Sensors
        |> Array.map (fun sensor ->
            { sensor with
                Members = Array.map withTransfer sensor.Members }) }

[<Literal>]
let private Section = "learnt model"

/// The tags' places among a job's inputs are not stored: they are found by name.
let write (model: LearntModel) : List<float> =
    let archive = Archive.Saving()
    archive.Open Section |> ignore
    writeAll archive (writeTag archive) model.Envelope.Tags
    writeSymmetric archive model.Envelope.Precision
    archive.Numbers(Span [| model.Envelope.Step; model.Envelope.Pause |])
    writeAll archive (writeSensor archive) model.Sensors
    writeSupplement archive model
    archive.Sections[Section]

let read (numbers: List<float>) : LearntModel =
    let archive = Archive(Dictionary(dict [ Section, numbers ]), true)
    archive.Open Section |> ignore

    let model =
        { Envelope =
            { Tags = readAll archive (fun () -> readTag archive)
              Precision = readSymmetric archive
              Step = archive.Number 0.0
              Pause = archive.Number 0.0
              HasBatches = false }
          Sensors = readAll archive (fun () -> readSensor archive) }

    if archive.IsAtEnd then
        model
    else
        readSupplement archive model
