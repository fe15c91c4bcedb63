module internal Sonda.Core.Tests.IdentificationTests

open System
open Expecto
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra
open Sonda.Core

type private Plant =
    { Offset: float
      A: float[]
      B: float[][]
      Delays: int[] }

/// Second order with two inputs, whose coefficients are all large enough to be seen, shrunk or not.
let private anyPlant =
    let coefficient =
        let draw = Gen.map2 (*) (Draw.between 0.5 1.5) (Gen.elements [ -1.0; 1.0 ])
        Any.from draw (Shrink.number >> Seq.filter (fun b -> 0.5 <= abs b && abs b <= 1.5))

    let poles = Any.pair (Any.between 0.5 0.9) (Any.between -0.6 -0.3)
    let inputs = Any.array 2 2 (Any.pair (Any.array 1 2 coefficient) (Any.whole 0 12))
    Any.triple (Any.from Draw.normal Shrink.number) poles inputs

/// From its offset, its two poles, and each input's coefficients and delay.
let private plantOf (offset: float, (p: float, q: float), inputs: (float[] * int)[]) =
    { Offset = offset
      A = [| p + q; -p * q |]
      B = Array.map fst inputs
      Delays = Array.map snd inputs }

let private samplePlant seed =
    plantOf (Draw.once seed anyPlant.Generator)

/// A property of plants that white noise drives.
let private forAllPlants name count (check: Plant -> SeededRandom -> unit) =
    forAll name count (Any.pair anyPlant Any.noiseSeed) (fun (parts, seed) -> check (plantOf parts) (SeededRandom seed))

/// Regressors, a response, and the power of ten by which each regressor is scaled.
let private anyRegression =
    let fewestRows = 10

    let draw =
        gen {
            let! rows, count = Gen.zip (Gen.choose (fewestRows, 400)) (Gen.choose (1, 8))
            let decades = Gen.arrayOfLength count (Draw.between -8.0 8.0)
            return! Gen.zip3 (Draw.matrix rows count) (Draw.vector rows) decades
        }

    // The regressors are not rounded, which could make them dependent.
    Any.from draw (fun (x, y, decades) ->
        seq {
            for rows in Shrink.towards fewestRows x.RowCount ->
                x.SubMatrix(0, rows, 0, x.ColumnCount), y.SubVector(0, rows), decades

            if decades.Length > 1 then
                for j in 0 .. decades.Length - 1 -> x.RemoveColumn j, y, Array.removeAt j decades

            for rounder in Shrink.items Shrink.number decades -> x, y, rounder
            for rounder in Shrink.vector y -> x, rounder, decades
        })

/// The difference equation, from rest. `disturbance` enters it at each row.
let private respond (plant: Plant) (inputs: float[][]) (disturbance: int -> float) =
    let y = Array.zeroCreate<float> inputs[0].Length
    let at (values: float[]) k = if k >= 0 then values[k] else 0.0

    for k in 0 .. y.Length - 1 do
        let driven =
            plant.B
            |> Array.mapi (fun u b ->
                b
                |> Array.mapi (fun i c -> c * at inputs[u] (k - plant.Delays[u] - i))
                |> Array.sum)

        y[k] <-
            plant.Offset
            + (plant.A |> Array.mapi (fun i a -> a * at y (k - 1 - i)) |> Array.sum)
            + Array.sum driven
            + disturbance k

    y

let private noise (random: SeededRandom) count size =
    Array.init count (fun _ -> size * random.Normal())

let private recordOf (y: float[]) (inputs: float[][]) fitted =
    Record.Create(Array.copy y, Array.map Array.copy inputs, [||], fitted)

let private free =
    { Structure = Nullable()
      Na = Nullable()
      Nc = Nullable()
      Nb = [||]
      Delays = [||]
      LongestDelay = Nullable()
      UsesBic = false }

let private fixedTo (structure: Structure) (plant: Plant) =
    { free with
        Structure = Nullable structure
        Na = Nullable plant.A.Length
        Nb = Array.map Array.length plant.B
        Delays = plant.Delays }

/// Lag by lag, since a criterion may by chance keep one more coefficient, near 0.
let private expectPlant within (plant: Plant) (record: Record) (model: Polynomials) =
    let byLag (expected: float[]) (actual: float[]) what =
        for i in 0 .. max expected.Length actual.Length - 1 do
            near within (defaultArg (Array.tryItem i expected) 0.0) (defaultArg (Array.tryItem i actual) 0.0) what

    Expect.equal model.Orders.Delays plant.Delays "delays"
    byLag plant.A model.A "a"
    plant.B |> Array.iteri (fun u b -> byLag b (model.B u) "b")
    near within plant.Offset (Polynomials.offset model record) "offset"

/// The fit and its deviation at each row, from the realisation under the Kalman filter.
let private softSensor (model: Polynomials) (record: Record) fitted level (y: float[]) (inputs: float[][]) =
    let form = StateSpace.realise model record fitted [| "u1"; "u2" |] level

    let compiled =
        Model.compile
            { specOf (String.concat "\n" form.Equations) form.States [ sensor "y" "y" form.SensorStd ] with
                Inputs = [ "u1"; "u2" ] }

    let estimator, fits =
        Estimators.create compiled (using Method.Kf), Readout(compiled.Functions.Sensors, compiled)

    y
    |> Array.mapi (fun k reading ->
        let stage =
            step estimator (row (float k) [ inputs[0][k]; inputs[1][k] ] [ reading ])

        fits.Evaluate stage |> ignore
        fits.Values[0], fits.Stds[0])

let private arxByBic record =
    let request =
        { free with
            Structure = Nullable Structure.Arx
            UsesBic = true }

    (Selection.select serially request record 3000).Model

let tests =
    testList
        "identification"
        [ forAll
              "QR on a stream of rows equals MathNet's, whatever the columns' scales"
              20
              anyRegression
              (fun (x, y, decades) ->
                  let rows, count = x.RowCount, x.ColumnCount
                  let scales = [| for decade in decades -> 10.0 ** decade |]
                  let triangle = Triangle(count + 1)

                  for k in 0 .. rows - 1 do
                      triangle.Add(Array.append (Array.map2 (*) (x.Row(k).ToArray()) scales) [| y[k] |])

                  let actual = Array.map2 (*) (Regression(triangle.Columns()).Coefficients()) scales
                  near 1e-10 0.0 ((x.QR().Solve y - Vector<float>.Build.Dense actual).L2Norm()) "coefficients")

          forAllPlants "BIC recovers known delays and coefficients through gaps" 12 (fun plant random ->
              let inputs = [| noise random 3000 1.0; noise random 3000 1.0 |]

              let y = respond plant inputs (Array.get (noise random 3000 0.05))

              for start in 100..400..2900 do
                  Array.Fill((if start % 800 = 100 then y else inputs[0]), nan, start, 7)

              let record = recordOf y inputs 3000

              expectPlant 0.02 plant record (arxByBic record))

          forAllPlants "an exact record gives the exact model by default" 6 (fun plant random ->
              let inputs = [| noise random 600 1.0; noise random 600 1.0 |]

              let record = recordOf (respond plant inputs (fun _ -> 0.0)) inputs 600
              let model = (Selection.select serially free record 600).Model

              Expect.equal
                  (model.Structure, model.Orders.Na, model.Orders.Nb)
                  (Structure.Arx, 2, Array.map Array.length plant.B)
                  "orders"

              expectPlant 1e-9 plant record model)

          test "a dead time beyond the usual search is found" {
              let random = SeededRandom 1L

              let plant =
                  { samplePlant 1L with
                      Delays = [| 75; 2 |] }

              let inputs = [| noise random 3000 1.0; noise random 3000 1.0 |]

              let record =
                  recordOf (respond plant inputs (Array.get (noise random 3000 0.05))) inputs 3000

              expectPlant 0.02 plant record (arxByBic record)
          }

          forAllPlants "output-error and ARMAX fits are unbiased where least squares is not" 4 (fun plant random ->
              let inputs, e =
                  [| noise random 6000 1.0; noise random 6000 1.0 |], noise random 6001 0.7

              let fit structure y =
                  let record = recordOf y inputs 6000 in

                  record,
                  (Selection.select
                      serially
                      { fixedTo structure plant with
                          Nc = Nullable 1 }
                      record
                      6000)
                      .Model

              let noisyOutput =
                  respond plant inputs (fun _ -> 0.0) |> Array.mapi (fun k value -> value + e[k])

              expectPlant 0.05 plant <|| fit Structure.Oe noisyOutput

              let record, armax =
                  fit Structure.Armax (respond plant inputs (fun k -> e[k + 1] + 0.7 * e[k]))

              expectPlant 0.05 plant record armax
              near 0.05 0.7 armax.C[0] "c"

              Expect.isGreaterThan
                  (abs ((snd (fit Structure.Arx noisyOutput)).A[1] - plant.A[1])
                   + abs ((snd (fit Structure.Arx noisyOutput)).A[0] - plant.A[0]))
                  0.02
                  "the bias of ARX")

          forAllPlants "the state-space form reproduces the difference equation" 15 (fun plant random ->
              let inputs = [| noise random 300 1.0; noise random 300 1.0 |]

              let y = respond plant inputs (fun _ -> 0.0)
              let record = recordOf y inputs 300
              let arx = (Selection.select serially (fixedTo Structure.Arx plant) record 300).Model

              for model in
                  [ arx
                    { arx with
                        Structure = Structure.Armax
                        C = [| 0.3; 0.1; 0.1 |] }
                    { arx with
                        Structure = Structure.Oe
                        D = [| 0.5 |] } ] do
                  let fits =
                      softSensor
                          model
                          record
                          300
                          1e-6
                          (y |> Array.mapi (fun k value -> if k < 100 then value else nan))
                          inputs

                  Array.iter2
                      (fun expected (actual, _) -> near 1e-6 expected actual $"{model.Structure}")
                      y[100..]
                      fits[100..])

          test "the 95% band covers about 95% in simulated outages, under both kinds of noise" {
              for inEquation, onOutput in [ 0.3, 0.0; 0.0, 0.5; 0.2, 0.3 ] do
                  let covered =
                      [| for seed in 1L .. 4L do
                             let random = SeededRandom seed

                             let plant, inputs =
                                 samplePlant seed, [| noise random 5000 1.0; noise random 5000 1.0 |]

                             let y =
                                 Array.map2
                                     (+)
                                     (respond plant inputs (Array.get (noise random 5000 inEquation)))
                                     (noise random 5000 onOutput)

                             let record = recordOf y inputs 2000
                             let selected = Selection.select serially free record 2000

                             let level =
                                 Assessment.noiseLevel
                                     selected.Model
                                     record
                                     { First = 0; Stop = 2000 }
                                     selected.HeldOutNoise

                             let isOut k = k >= 2000 && k % 100 < 60

                             let fits =
                                 softSensor
                                     selected.Model
                                     record
                                     2000
                                     level
                                     (y |> Array.mapi (fun k value -> if isOut k then nan else value))
                                     inputs

                             yield!
                                 [| 0..4999 |]
                                 |> Array.filter isOut
                                 |> Array.map (fun k ->
                                     if abs (fst fits[k] - y[k]) <= 1.96 * snd fits[k] then
                                         1.0
                                     else
                                         0.0) |]

                  between
                      0.93
                      0.97
                      (Array.average covered)
                      $"coverage with {inEquation} in the equation and {onOutput} on the output"
          }

          test "standard errors match the scatter of repeated fits" {
              let random = SeededRandom 2L

              let plant, inputs = samplePlant 2L, [| noise random 400 1.0; noise random 400 1.0 |]

              let scores =
                  [| for _ in 1..200 do
                         let record =
                             recordOf (respond plant inputs (Array.get (noise random 400 0.3))) inputs 400

                         let model =
                             Arx.fit
                                 { Na = 2
                                   Nb = Array.map Array.length plant.B
                                   Delays = plant.Delays }
                                 record
                                 [ { First = 0; Stop = 400 } ]

                         let precision = Assessment.precision model record { First = 0; Stop = 400 }

                         [| (model.A[0] - plant.A[0]) / precision.Plant[1]
                            (Polynomials.offset model record - plant.Offset) / precision.Plant[0]
                            (precision.Gains[0] - Array.sum plant.B[0] / (1.0 - Array.sum plant.A))
                            / precision.GainErrors[0] |] |]

              for column in Array.transpose scores do
                  near 0.15 1.0 (sqrt (column |> Array.averageBy (fun z -> z * z))) "RMS of the normalised errors"
          }

          test "constant and collinear inputs are named, and no excitation is refused" {
              let random = SeededRandom 1L
              let u, flat = noise random 500 1.0, Array.create 500 0.1

              let y =
                  Array.init 500 (fun k -> (if k >= 3 then u[k - 3] else 0.0) + 0.01 * random.Normal())

              let ranks =
                  (Selection.select
                      serially
                      free
                      (recordOf y [| u; flat; Array.map (fun value -> 2.0 * value + 1.0) u |] 500)
                      500)
                      .Ranks

              Expect.equal (ranks[0].Lag, ranks[1].IsConstant, ranks[2].CollinearWith) (3, true, [| 0 |]) "ranks"

              Expect.stringContains
                  (refusal (fun () -> Selection.select serially free (recordOf y [| flat |] 500) 500)).Message
                  "excites"
                  "no excitation"

              Expect.stringContains
                  (refusal (fun () -> Selection.select serially free (recordOf y [| u |] 8) 8)).Message
                  "needs at least"
                  "too few rows"
          }

          test "recursive least squares follows a drift, and keeps what it knew while the input rests" {
              let random, learner =
                  SeededRandom 1L,
                  RecursiveLeastSquares(
                      { Na = 1
                        Nb = [| 1 |]
                        Delays = [| 0 |] },
                      0.98
                  )

              let y = ref 0.0

              let feed count gain (input: unit -> float) =
                  for _ in 1..count do
                      let u = input ()
                      y.Value <- 100.0 + 0.5 * y.Value + gain * u + 0.001 * random.Normal()
                      learner.Update(y.Value, ReadOnlySpan [| u |]) |> ignore

              feed 500 1.0 random.Normal
              feed 500 2.0 random.Normal
              near 0.01 2.0 (learner.Model.B 0).[0] "after the drift"
              near 0.2 100.0 learner.Offset "offset"
              feed 20_000 2.0 (fun () -> 0.7)
              near 0.05 2.0 (learner.Model.B 0).[0] "after the rest"
          }

          // Round coefficients would put poles on the unit circle, where rounding decides; so only their number shrinks.
          let polynomials = Any.array 1 6 (Arb.fromGen (Draw.normal |> Gen.map ((*) 0.5)))

          forAll "the stability test agrees with the poles" 100 polynomials (fun coefficients ->
              Expect.equal
                  (Polynomials.isStable coefficients)
                  ((Polynomials.poles coefficients).[0].Magnitude < 1.0)
                  "stable") ]
