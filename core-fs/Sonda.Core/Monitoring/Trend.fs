namespace Sonda.Core

open System

/// When a limit will be reached, with a 95% interval. `Latest` is infinite if the limit may never be.
[<Struct>]
type internal Crossing =
    { Time: float
      Earliest: float
      Latest: float }

/// A straight line through a series whose errors are part white noise and part random walk, fitted by a Kalman filter on
/// (level, slope). Variances are in units of the errors' unknown size.
[<Struct>]
type private Line =
    {
        Level: float
        Slope: float
        LevelVariance: float
        Covariance: float
        SlopeVariance: float
        /// The sum of squared normalised innovations, and the sum of the logarithms of their variances.
        Squares: float
        Logarithms: float
    }

module private Line =
    /// The fit after each point. `walk` is the random walk's share of the errors; times are in typical spacings.
    let fits (walk: float) (times: float[]) (values: float[]) : Line[] =
        let white = 1.0 - walk

        let first =
            { Level = values[0]
              Slope = 0.0
              LevelVariance = white
              Covariance = 0.0
              SlopeVariance = 0.0
              Squares = 0.0
              Logarithms = 0.0 }

        let advance (line: Line) (k: int) =
            let dt = times[k] - times[k - 1]
            let added = walk * abs dt

            if k = 1 then
                { first with
                    Level = values[1]
                    Slope = (values[1] - values[0]) / dt
                    Covariance = white / dt
                    SlopeVariance = (2.0 * white + added) / (dt * dt) }
            else
                let covariance = line.Covariance + dt * line.SlopeVariance
                let variance = line.LevelVariance + dt * (line.Covariance + covariance) + added
                let spread = variance + white
                let error = values[k] - line.Level - dt * line.Slope

                { Level = values[k] - error * white / spread
                  Slope = line.Slope + error * covariance / spread
                  LevelVariance = variance * white / spread
                  Covariance = covariance * white / spread
                  SlopeVariance = line.SlopeVariance - covariance * covariance / spread
                  Squares = line.Squares + error * error / spread
                  Logarithms = line.Logarithms + log spread }

        Array.scan advance first [| 1 .. times.Length - 1 |]

    let walks: float[] = [| 0.0; 0.003; 0.01; 0.03; 0.1; 0.3; 0.6; 1.0 |]

    /// -2 log likelihood with the errors' size profiled out. `floor` keeps an exact line from scoring minus infinity.
    let score (count: int) (floor: float) (squares: float) (logarithms: float) : float =
        float count * log (squares / float count + floor) + logarithms

    /// The index at which the latest straight stretch begins: it splits in two while that is far likelier.
    [<TailCall>]
    let rec lastBreak (floor: float) (first: int) (allTimes: float[]) (allValues: float[]) : int =
        let times, values = allTimes[first..], allValues[first..]
        let count = times.Length

        let scores (walk: float) =
            let ahead, behind =
                fits walk times values, fits walk (Array.rev times) (Array.rev values)

            let whole = score count floor ahead[count - 1].Squares ahead[count - 1].Logarithms

            let splitAt (k: int) =
                let a, b = ahead[k - 1], behind[count - 1 - k]
                // The penalty pays for two more numbers, and for the search over the place.
                score count floor (a.Squares + b.Squares) (a.Logarithms + b.Logarithms) + 22.0, k

            Array.append [| whole, 0 |] (Array.map splitAt [| 1 .. count - 1 |])

        match
            (if count < 12 then
                 0
             else
                 walks |> Array.collect scores |> Array.minBy fst |> snd)
        with
        | 0 -> first
        | k -> lastBreak floor (first + k) allTimes allValues

/// The history of one estimate in bounded memory, as means of blocks of rows, and the forecast from its latest trend.
[<Sealed>]
type internal Trend() =
    [<Literal>]
    let Capacity = 256

    /// A slope is clear at this many standard errors, over at least this many blocks.
    [<Literal>]
    let Clear = 5.0

    [<Literal>]
    let Shortest = 16

    let times, values =
        Array.zeroCreate<float> Capacity, Array.zeroCreate<float> Capacity

    let mutable blocks = 0
    let mutable blockLength = 1
    let mutable filled = 0

    let forecast
        (times: float[])
        (values: float[])
        (spacing: float)
        (floor: float)
        (now: float)
        (value: float)
        (std: float)
        (limit: float)
        =
        let count = times.Length

        let candidates =
            Line.walks
            |> Array.map (fun walk -> walk, Array.last (Line.fits walk times values))

        let scoreOf (_, line: Line) =
            Line.score (count - 2) floor line.Squares line.Logarithms

        let sizeOf (line: Line) =
            line.Squares / float (count - 2) + floor

        let walk, line = Array.minBy scoreOf candidates
        let size = sizeOf line

        // Chance drift must not pass for a trend, so it is judged by the fit with the most wander that the data allow.
        let _, doubtful =
            candidates
            |> Array.findBack (fun candidate -> scoreOf candidate <= scoreOf (walk, line) + 3.0)

        let start = times[count - 1] * spacing
        let present = (now - start) / spacing

        let deviation (ahead: float) =
            sqrt (
                std * std
                + size
                  * (line.LevelVariance
                     + ahead * (2.0 * line.Covariance + walk + ahead * line.SlopeVariance))
            )

        let side = float (sign (limit - value))

        let shortfall (ahead: float) =
            side * (limit - line.Level - line.Slope * ahead)

        let isOnLine =
            abs (value - line.Level - line.Slope * present)
            <= 5.0 * (deviation present + sqrt size)

        /// When the band of this many deviations first reaches the limit, by bisection.
        let reach (deviations: float) =
            let isShort (ahead: float) =
                shortfall ahead + deviations * deviation ahead > 0.0

            let mutable low = present
            let mutable high = present + 1e4 * float count

            if isShort high then
                infinity
            else
                for _ in 1..60 do
                    let middle = 0.5 * (low + high)
                    if isShort middle then low <- middle else high <- middle

                start + high * spacing

        // Student's 97.5% point, to two digits for 14 degrees of freedom and more.
        let band = 1.96 + 2.6 / float (count - 2)

        if
            isOnLine
            && side * doubtful.Slope > Clear * sqrt (sizeOf doubtful * doubtful.SlopeVariance)
            && reach 0.0 < infinity
        then
            Nullable
                { Time = reach 0.0
                  Earliest = reach -band
                  Latest = reach band }
        else
            Nullable()

    member _.Reset() : unit =
        blocks <- 0
        blockLength <- 1
        filled <- 0

    member _.Add(time: float, value: float) : unit =
        filled <- filled + 1

        times[blocks] <-
            if filled = 1 then
                time
            else
                times[blocks] + (time - times[blocks]) / float filled

        values[blocks] <-
            if filled = 1 then
                value
            else
                values[blocks] + (value - values[blocks]) / float filled

        if filled >= blockLength && (blocks = 0 || times[blocks] > times[blocks - 1]) then
            filled <- 0
            blocks <- blocks + 1

        if blocks = Capacity then
            blocks <- Capacity / 2
            blockLength <- 2 * blockLength

            for k in 0 .. blocks - 1 do
                times[k] <- 0.5 * (times[2 * k] + times[2 * k + 1])
                values[k] <- 0.5 * (values[2 * k] + values[2 * k + 1])

    /// When the estimate, now at this value, will reach the limit. Nothing without a clear trend towards it.
    member _.Forecast(now: float, value: float, std: float, limit: float) : Nullable<Crossing> =
        if blocks < Shortest then
            Nullable()
        else
            let spacing = (times[blocks - 1] - times[0]) / float (blocks - 1)
            let scaled = times[.. blocks - 1] |> Array.map (fun time -> time / spacing)
            let floor = pown (1e-9 * (abs value + abs limit)) 2 + Double.Epsilon
            let first = Line.lastBreak floor 0 scaled values[.. blocks - 1]

            if blocks - first < Shortest then
                Nullable()
            else
                forecast scaled[first..] values[first .. blocks - 1] spacing floor now value std limit

    member _.Persist(archive: Archive) : unit =
        blocks <- archive.Count blocks
        blockLength <- archive.Count blockLength
        filled <- archive.Count filled
        archive.Numbers(Span(times, 0, blocks + 1))
        archive.Numbers(Span(values, 0, blocks + 1))
