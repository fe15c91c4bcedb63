/// What holds of `auto` whatever happens: it is exact across checkpoints, and allocates nothing.
module internal Sonda.Core.Tests.ContestTests

open System
open Expecto
open Sonda.Core

let private tanks =
    Model.compile
        { specOf
              "der(a) = 0.2*(u - k*sqrt(a))\nder(b) = 0.2*(k*sqrt(a) - sqrt(b))"
              [ { state "a" 4.0 1.0 0.01 with
                    Min = 0.0 }
                { state "b" 4.0 1.0 0.01 with
                    Min = 0.0 } ]
              [ sensor "A" "a" 0.05; sensor "B" "b" 0.05; sensor "net" "u - k*sqrt(a)" 0.02 ] with
            Inputs = [ "u" ]
            Parameters = [ state "k" 1.0 0.2 1e-4 ] }

/// Every kind of trouble, over more rows than the journal holds. The input fails on a row that has a snapshot.
let private troubled =
    let rows, _ =
        simulate tanks 1L (every 1.0 760) (fun k -> [ 2.0 + 0.2 * sin (float (k / 12)) ])

    let random = SeededRandom 2L

    rows
    |> spoil 0 0 0 (fun _ _ -> 9.0)
    |> Array.mapi (fun k row ->
        if k >= 64 && k < 90 then
            { row with Inputs = [| 0.0 |] }
        else
            row)
    |> spoil 0 130 160 (fun _ _ -> 0.0)
    |> spoil 0 190 240 (fun _ y -> y + 1.0)
    |> spoil 1 220 280 (fun _ y -> y + random.Normal())
    |> blank 2 300 330
    |> spoil 1 360 420 (fun k y -> y + 0.02 * float (k - 360))
    |> spoil 0 640 759 (fun k y -> y + 0.4 * sin (float k / 3.0))
    |> spoil 1 640 759 (fun k y -> y + 0.4 * cos (float k / 4.0))

let private alarm =
    { Name = "high"
      Watch = "a"
      Condition = Condition.Above
      Limit = 4.5
      Within = 24 }

let private newMonitor () =
    Monitor(Estimators.create tanks (using Method.Auto), [| alarm |])

let private take (monitor: Monitor) (row: Row) =
    monitor.Step(row.Time, ReadOnlySpan row.Inputs, ReadOnlySpan row.Readings)

let private outcome (monitor: Monitor) (row: Row) =
    take monitor row
    let stage = monitor.Estimator.History.Latest
    let estimate = stage.Belief.Posterior
    let fits = List.ofArray (monitor.Report.Fits stage).Stds

    stage.Status,
    List.ofArray estimate.Mean,
    estimate.Covariance.ToArray(),
    fits,
    [ for event in monitor.Events -> event.Kind, monitor.Describe event ]

let tests =
    testList
        "the contest"
        [ test "a checkpoint on any row goes on to the same bits, even in an estimator that has seen other rows" {
              let expected = troubled |> Array.map (outcome (newMonitor ()))

              let kinds =
                  expected |> Seq.collect (fun (_, _, _, _, events) -> events) |> Seq.map fst

              for kind in [ EventKind.Fault; EventKind.Restored; EventKind.Outlier; EventKind.Misfit ] do
                  Expect.contains kinds kind "the record reaches every part of the state"

              // Each has last been used for other rows, and has never taken the row before.
              let monitors = Array.init 2 (fun _ -> newMonitor ())
              let archive = ref (Archive.Saving())
              monitors[0].Persist archive.Value

              for k, row in Array.indexed troubled do
                  let monitor = monitors[k % 2]
                  monitor.Persist(archive.Value.Restoring())
                  Expect.equal (outcome monitor row) expected[k] $"row {k}"
                  archive.Value <- Archive.Saving()
                  monitor.Persist archive.Value

                  take
                      monitor
                      { row with
                          Time = row.Time + 0.5
                          Readings = [| 1.0; nan; 5.0 |] }
          }

          test "no row allocates, whatever goes wrong" {
              let allocated () =
                  let monitor = newMonitor ()
                  let before = GC.GetAllocatedBytesForCurrentThread()

                  for row in troubled do
                      take monitor row

                  GC.GetAllocatedBytesForCurrentThread() - before

              // The first pass loads types.
              allocated () |> ignore
              Expect.equal (allocated ()) 0L "bytes"
          }

          test "smoothing over an input that failed is no further from the truth than the filter" {
              let rows, truth =
                  simulate tanks 3L (every 1.0 160) (fun k -> [ 2.0 + 0.2 * sin (float (k / 12)) ])

              let spoilt =
                  rows
                  |> Array.mapi (fun k row ->
                      if k >= 64 && k < 90 then
                          { row with Inputs = [| 0.0 |] }
                      else
                          row)

              let error (estimates: Snapshot[]) =
                  Array.map2 (fun (estimate: Snapshot) (x: float[]) -> pown (estimate.Mean[0] - x[0]) 2) estimates truth
                  |> Array.average

              Expect.isLessThan
                  (error (smooth (using Method.Auto) tanks spoilt))
                  (error (run (using Method.Auto) tanks spoilt))
                  "mean square error"
          } ]
