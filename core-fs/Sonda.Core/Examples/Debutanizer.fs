namespace Sonda.Core

open System

/// A simulated record with a laboratory beside it. Each result is its sample's time, the time of its report, and its
/// value.
type internal LaboratoryRecord =
    { Tags: SimulatedRecord
      Results: float[][] }

/// A debutanizer as a few lags and dead times, with the butane in its bottom product measured by a laboratory. It is
/// simulated, and no model of a real column.
module internal Debutanizer =
    /// Seconds between rows.
    [<Literal>]
    let private Step = 120.0

    [<Literal>]
    let private RowsInDay = 720

    /// The column stands still for ten hours from the middle of the ninth day.
    let private isDown (k: int) = k >= 6120 && k < 6420

    /// A first-order lag behind a dead time, both in rows, that starts at rest.
    let private lagged (lag: float) (dead: int) (values: float[]) : float[] =
        Array.init values.Length (fun k -> values[max 0 (k - dead)])
        |> Array.scan (fun state value -> state + (value - state) / lag) values[0]
        |> Array.tail

    /// Samples are taken every three hours or so, at any second, and reported one to two hours later. The twentieth
    /// result is mistyped.
    let private laboratory (random: SeededRandom) (butane: float[]) : float[][] =
        let next (time: float) =
            Math.Round(time + 3600.0 * random.Between(2.5, 3.5))

        Array.unfold
            (fun time ->
                if time < Step * float butane.Length then
                    Some(time, next time)
                else
                    None)
            (next 0.0)
        |> Array.filter (fun time -> not (isDown (int (time / Step))))
        |> Array.mapi (fun i time ->
            let value = butane[int (time / Step)] + 0.015 * random.Normal()

            [| time
               Math.Round(time + 3600.0 * random.Between(1.0, 2.0))
               (if i = 19 then 10.0 * value else value) |])

    /// Twenty days. Two of the tags have nothing to do with the butane, and an unmeasured disturbance and slow fouling
    /// do.
    let generate (seed: int64) : LaboratoryRecord =
        let random, rows = SeededRandom seed, 20 * RowsInDay

        let wander (memory: float) =
            let signal = Wander(random, memory)
            Array.init rows (fun _ -> signal.Next())

        let moves (shortest: float) (longest: float) =
            let setpoint = Setpoint(random, -1.7, 1.7, shortest, longest)
            lagged 3.0 0 (Array.init rows (fun _ -> setpoint.Next()))

        let feed, trim, steamTrim = moves 90.0 500.0, moves 40.0 200.0, moves 40.0 200.0

        let pressure, richness, level, hidden =
            wander 200.0, wander 400.0, wander 30.0, wander 500.0

        let reflux = Array.map2 (fun f r -> 0.7 * f + 0.7 * r) feed trim
        let steam = Array.map2 (fun f s -> 0.8 * f + 0.6 * s) feed steamTrim

        let ofFeed, ofReflux, ofSteam =
            lagged 12.0 8 feed, lagged 20.0 15 reflux, lagged 8.0 3 steam

        let ofPressure, ofRichness = lagged 5.0 0 pressure, lagged 25.0 10 richness

        /// How much butane slips to the bottom, as a logarithm.
        let slip k =
            0.25 * ofFeed[k] + 0.12 * ofReflux[k] - 0.36 * ofSteam[k]
            + 0.06 * ofPressure[k]
            + 0.1 * ofRichness[k]

        let butane =
            Array.init rows (fun k -> 0.8 * exp (slip k + 0.02 * hidden[k] + 0.12 * float k / float rows))

        let tagsAt (k: int) =
            let reading (centre: float) (swing: float) (value: float) (stopped: float) =
                if isDown k then
                    stopped
                else
                    centre + swing * (value + 0.04 * random.Normal())

            [| Step * float k
               reading 120.0 8.0 feed[k] 0.0
               reading 85.0 5.0 reflux[k] 0.0
               reading 14.0 1.0 steam[k] 0.0
               reading 9.5 0.15 pressure[k] 1.0
               reading 62.0 1.5 (0.6 * pressure[k] - 0.5 * ofReflux[k] + 0.5 * ofSteam[k]) 25.0
               reading 118.0 2.0 (0.5 * pressure[k] - 0.8 * ofRichness[k] + 0.3 * ofSteam[k]) 25.0
               reading 50.0 6.0 level[k] 20.0
               reading 12.0 5.0 (sin (2.0 * Math.PI * float k / float RowsInDay)) 12.0 |]

        { Tags =
            { Columns =
                [| "timestamp"
                   "feed"
                   "reflux"
                   "steam"
                   "pressure"
                   "top_temp"
                   "tray_temp"
                   "drum_level"
                   "air_temp" |]
              Rows = Array.init rows tagsAt
              TruthColumns = [| "time"; "C4" |]
              Truth = Array.init rows (fun k -> [| Step * float k; (if isDown k then nan else butane[k]) |]) }
          Results = laboratory random butane }
