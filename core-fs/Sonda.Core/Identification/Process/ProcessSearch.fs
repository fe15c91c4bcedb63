namespace Sonda.Core

open System

/// A form that was tried for an input, and by how much its BIC exceeds the best one's. No form means leaving it out.
type internal FormTrial =
    { Input: int
      Form: Nullable<TransferForm>
      Excess: float }

type internal ProcessChoice =
    {
        Fit: ProcessFit
        Trials: FormTrial[]
        /// The longest dead time that was tried.
        Latest: float
    }

type internal ProcessRequest =
    {
        /// Those that move.
        Inputs: int[]
        LongestDelay: Nullable<int>
        /// Whether an input may act in its own row. Under feedback, that would fit the controller.
        AllowsSameRow: bool
    }

/// Chooses each input's form, the disturbance's orders and the kind of start, by the Bayesian information criterion.
module internal ProcessSearch =
    /// Forms are chosen on so many rows, in which the inputs move most; the choice is then fitted to all.
    [<Literal>]
    let private MostRows = 10_000

    /// In rows, unless the user gives a limit. A job has a state for each.
    [<Literal>]
    let private LongestDeadTime = 400

    /// A first-order model with its offset, start and noise has six numbers; this is two readings for each.
    [<Literal>]
    let FewestReadings = 12

    /// Enough to rank rival forms, and to settle the winner.
    let private trialIterations, finalIterations = 15, 60

    /// The price of a transient or of a disturbance's coefficient. It is below BIC's, since missing one makes the
    /// standard errors too small.
    [<Literal>]
    let private NuisancePrice = 3.0

    /// The rows that are left out after a start in motion, beyond the whole rows of the dead time.
    [<Literal>]
    let private LeadMargin = 2

    /// A lag of this share of the record looks much like an integrator.
    [<Literal>]
    let private SlowShare = 0.2

    /// In standard deviations.
    [<Literal>]
    let private Unusual = 3.0

    /// The ratios between neighbours on the grid of first guesses.
    let private lagRatio, deadTimeRatio = 2.5, 1.15

    /// That grid may miss a narrow peak. So it has every row up to so many before each lag of highest correlation.
    [<Literal>]
    let private HintReach = 3

    /// A periodic input fits as well half a period later. So an earlier peak with this share of the best is tried too.
    [<Literal>]
    let private RivalPeak = 0.7

    /// White noise, then slow disturbances with and without a sensor's white noise on top.
    let private noiseGuesses: Arma[] =
        [| [||], [||]
           [| 0.5 |], [||]
           [| 0.8 |], [| 0.3 |]
           [| 0.99 |], [| 0.8 |]
           [| 0.8; -0.2 |], [||]
           [| 0.95; -0.5 |], [| 0.5 |]
           [| 0.98; -0.8 |], [| 0.8; -0.4 |]
           [| 0.98; -0.6; 0.1 |], [| 0.7; -0.2 |] |]
        |> Array.map (fun (poles, zeros) -> { Poles = poles; Zeros = zeros })

    /// Rival forms are compared under at least this, lest an input be credited with a slow disturbance.
    let private workingNoise = noiseGuesses[2]

    /// BIC, with a prior that falls as 1 / dead time. Acting within the row costs as much as two coefficients.
    let private criterion (fit: ProcessFit) : float =
        let model = fit.Model

        let count =
            model.Terms.Length
            + (ProcessRefinement.ofPlant model).Length
            + model.Noise.Count

        let price = log (float fit.Readings.Count)

        let ofDeadTime (term: Transfer) =
            if term.DeadTime < 0.0 then
                2.0 * price
            else
                2.0 * log (2.0 + term.DeadTime)

        // A level needs its drift. But beside inputs that settle, an integrator must not win by the trend it brings.
        let isMixed = model.Integrates && not (model.Terms |> Array.forall _.Integrates)
        let drift = if isMixed then 2.0 * price else 0.0
        let levels = if model.Integrates then 1 else 0
        let spare = float (fit.Readings.Count - count - fit.Weighting.Rank - 2)

        let value =
            fit.Deviance
            + float (count - model.Noise.Count) * price
            + NuisancePrice * float (model.Noise.Count + fit.Weighting.Rank - levels)
            + drift
            + Array.sumBy ofDeadTime model.Terms
            // Hurvich and Tsai's correction for short records.
            + 2.0 * float (count * (count + 1)) / spare

        if spare > 0.0 && Double.IsFinite value then
            value
        else
            infinity

    let private geometric (first: float) (ratio: float) (last: float) : float[] =
        Array.unfold (fun value -> if value <= last then Some(value, value * ratio) else None) first

    /// First guesses for a term: those on a grid that explain most of what the other terms leave.
    let private scan (others: ProcessFit) (deadTimes: float[]) (lags: float[]) (term: Transfer) : Transfer[] =
        let readings = others.Readings

        // An integrator brings a level and a drift with it.
        let brought =
            [| if term.Integrates && not others.Model.Integrates then
                   others.Weighting.Apply(ProcessColumns.offset readings true) |]

        Array.iter others.RemoveLinear brought
        let drift = Orthonormal(brought, 0, readings.Count)

        let explained (guess: Transfer) =
            let column = others.Weighting.Apply(ProcessColumns.response readings guess)
            others.RemoveLinear column
            drift.Remove column |> ignore
            let along = Householder.dot column others.Residuals 0 column.Length

            along * along
            / (Householder.dot column column 0 column.Length + Transfer.Negligible),
            guess

        let scores, guesses =
            deadTimes
            |> Array.map (fun deadTime ->
                lags
                |> Array.map (fun lag ->
                    explained
                        { term with
                            Lag = lag
                            DeadTime = deadTime })
                |> Array.maxBy fst)
            |> Array.unzip

        let best = Array.max scores

        let isPeak (i: int) =
            i = scores.Length - 1 || scores[i] >= scores[i + 1]

        let earliest =
            Seq.init scores.Length id
            |> Seq.tryFind (fun i -> scores[i] >= RivalPeak * best && isPeak i)

        [| yield! Option.toList earliest; Array.IndexOf(scores, best) |]
        |> Array.distinct
        |> Array.map (fun i -> guesses[i])

    /// A second lag takes over part of what a simpler form calls dead time.
    let private withSecondLag (term: Transfer) : Transfer[] =
        let spare = max 0.0 term.DeadTime

        if term.Integrates then
            [| for share in [ 0.3; 0.9 ] ->
                   { term with
                       Form = TransferForm.LaggedIntegrator
                       Lag = 1.0 + share * spare
                       DeadTime = term.DeadTime - share * spare } |]
        else
            [| for shape, share in [ 0.12, 0.15; 0.6, 0.6 ] ->
                   let taken = min spare (share * term.Lag + 0.5)

                   { term with
                       Form = TransferForm.SecondOrder
                       Lag = term.Lag + (if shape < 0.25 then taken else 0.0)
                       Shape = shape
                       DeadTime = term.DeadTime - taken } |]

    let private refineAll (latest: float) (iterations: int) (fit: ProcessFit) : ProcessFit =
        let free =
            Array.append (ProcessRefinement.ofPlant fit.Model) (ProcessRefinement.ofNoise fit.Model)

        ProcessRefinement.refine latest iterations free fit

    /// The likelihood has a kink at each whole row of dead time, and so may have a minimum on either side.
    let private crossKinks (latest: float) (fit: ProcessFit) (j: int) : ProcessFit =
        let term = fit.Model.Terms[j]

        let tryFrom (deadTime: float) =
            let model =
                { fit.Model with
                    Terms = Array.updateAt j { term with DeadTime = deadTime } fit.Model.Terms }

            ProcessRefinement.refine
                latest
                trialIterations
                (ProcessRefinement.ofTerm model j)
                (ProcessFit(fit.Readings, model))

        [| round term.DeadTime - 0.5; round term.DeadTime + 0.5 |]
        |> Array.filter (fun deadTime -> deadTime > term.Earliest && deadTime < latest)
        |> Array.map tryFrom
        |> Array.append [| fit |]
        |> Array.minBy criterion

    /// Tries every form for one input, and none.
    let private chooseForm
        (forEach: ForEach)
        (latest: float)
        (allowsSameRow: bool)
        (fit: ProcessFit)
        (rank: InputRank)
        : ProcessFit * FormTrial[] =
        let readings, input = fit.Readings, rank.Input

        let present, otherTerms =
            fit.Model.Terms |> Array.partition (fun term -> term.Input = input)

        let without = ProcessFit(readings, { fit.Model with Terms = otherTerms })

        let tryTerm (from: ProcessFit) (term: Transfer) =
            let model =
                { from.Model with
                    Terms = Array.append (Array.take otherTerms.Length from.Model.Terms) [| term |] }

            refineAll latest trialIterations (ProcessFit(readings, model))

        let grid =
            [| yield 0.0
               yield! geometric 1.0 deadTimeRatio latest |> Array.map round
               for lag in rank.Lag :: Option.toList rank.ChangeLag do
                   for rows in lag - HintReach .. lag + 1 do
                       yield Math.Clamp(float rows, 0.0, latest) |]
            |> Array.distinct
            |> Array.sort

        let blank =
            { Input = input
              Form = TransferForm.FirstOrder
              Gain = 0.0
              Lag = 0.0
              Shape = 0.0
              DeadTime = 0.0 }

        let tryFamily (form: TransferForm, deadTimes: float[]) =
            let lags =
                if form = TransferForm.Integrator then
                    [| 0.0 |]
                else
                    geometric 0.5 lagRatio (0.5 * float (Readings.span readings))

            let rough =
                scan without deadTimes lags { blank with Form = form }
                |> Array.map (tryTerm without)
                |> Array.minBy criterion

            let simple = crossKinks latest rough otherTerms.Length

            Array.last simple.Model.Terms
            |> withSecondLag
            |> Array.map (tryTerm simple)
            |> Array.append [| simple |]

        let families =
            Array.allPairs
                [| TransferForm.FirstOrder; TransferForm.Integrator |]
                [| grid
                   if allowsSameRow then
                       [| -0.5 |] |]

        let tried =
            [| refineAll latest trialIterations without
               yield! ForEach.map forEach tryFamily families |> Array.concat
               yield! present |> Array.map (tryTerm without) |]

        let best = Array.minBy criterion tried

        let formOf (trial: ProcessFit) =
            trial.Model.Terms
            |> Array.tryFind (fun term -> term.Input = input)
            |> Option.map _.Form

        let trialOf (form: TransferForm option, fits: ProcessFit[]) =
            { Input = input
              Form = Option.toNullable form
              Excess = (fits |> Array.map criterion |> Array.min) - criterion best }

        best, tried |> Array.groupBy formOf |> Array.map trialOf |> Array.sortBy _.Excess

    /// Inputs that share a slow lag, or an integrator, may fit worse while only one has it. So all change at once.
    let private changeFamily (latest: float) (fit: ProcessFit) : ProcessFit =
        let slow = SlowShare * float (Readings.span fit.Readings)

        let settling (term: Transfer) =
            match term.Form with
            | TransferForm.Integrator ->
                { term with
                    Form = TransferForm.FirstOrder
                    Lag = slow }
            | TransferForm.LaggedIntegrator ->
                let sum = slow + term.Lag

                { term with
                    Form = TransferForm.SecondOrder
                    Lag = sum
                    Shape = slow * term.Lag / (sum * sum) }
            | _ -> term

        let integrating (term: Transfer) =
            match term.Form with
            | TransferForm.FirstOrder when term.Lag > slow ->
                { term with
                    Form = TransferForm.Integrator }
            | TransferForm.SecondOrder when term.Lag > slow ->
                { term with
                    Form = TransferForm.LaggedIntegrator
                    Lag = term.Shape * term.Lag }
            | _ -> term

        [| settling; integrating |]
        |> Array.map (fun change -> Array.map change fit.Model.Terms)
        |> Array.filter (fun terms -> terms.Length > 1 && terms <> fit.Model.Terms)
        |> Array.map (fun terms ->
            refineAll latest finalIterations (ProcessFit(fit.Readings, { fit.Model with Terms = terms })))
        |> Array.append [| fit |]
        |> Array.minBy criterion

    let private chooseNoise (forEach: ForEach) (latest: float) (fit: ProcessFit) : ProcessFit =
        let tryNoise (noise: Arma) =
            let start = ProcessFit(fit.Readings, { fit.Model with Noise = noise })

            ProcessRefinement.refine latest trialIterations (ProcessRefinement.ofNoise start.Model) start
            |> refineAll latest trialIterations

        ForEach.map forEach tryNoise noiseGuesses
        |> Array.append [| fit |]
        |> Array.minBy criterion

    /// The stretch of `MostRows` in which the input that varies least there varies most, for its size.
    let private liveliest (record: Record) (inputs: int[]) (whole: Stretch) : Stretch =
        let sizes = inputs |> Array.map (fun u -> Stretch.deviation whole record.Inputs[u])

        let liveliness (part: Stretch) =
            let shares =
                Array.map2 (fun u size -> Stretch.deviation part record.Inputs[u] / size) inputs sizes

            let present =
                record.Output[part.First .. part.Stop - 1] |> Array.filter (Double.IsNaN >> not)

            float present.Length * (Array.min shares + Array.average shares)

        if Stretch.length whole <= 2 * MostRows then
            whole
        else
            [| for first in whole.First .. MostRows / 2 .. whole.Stop - MostRows ->
                   { First = first
                     Stop = first + MostRows } |]
            |> Array.maxBy liveliness

    let private enough (readings: Readings) : Readings =
        if readings.Count < FewestReadings then
            Problem.refuse
                ""
                $"Only {readings.Count} rows of the fitting data have a reading and every input, and a process model needs at least {FewestReadings}. Give more data, or put signals on one clock with data.resample."

        readings

    /// The same forms, fitted to other readings.
    let refit (latest: float) (readings: Readings) (model: ProcessModel) : ProcessFit =
        refineAll latest finalIterations (ProcessFit(readings, model))

    /// A start at rest uses every reading, which a step test needs. Otherwise the first readings answer to inputs that
    /// the record lacks, and only the `later` ones count.
    let private chooseStart (forEach: ForEach) (latest: float) (free: ProcessFit) (later: Readings) : ProcessFit =
        let all = free.Readings
        let resting = refit latest all { free.Model with StartsAtRest = true }

        if 2 * later.Count < all.Count + FewestReadings then
            Array.minBy criterion [| resting; free |]
        else
            let moving = chooseNoise forEach latest (refit latest later free.Model)
            let early = float (all.Count - later.Count)

            let excess =
                resting.Variance / moving.Variance * float all.Count - float later.Count

            // At rest, that is chi-square on as many degrees as there are early readings and transients.
            let degrees = early + float (moving.Weighting.Rank - resting.Weighting.Rank)
            let fitsEarly = excess <= degrees + Unusual * sqrt (2.0 * degrees)

            if fitsEarly && criterion resting <= criterion free then
                resting
            else
                moving

    let select
        (forEach: ForEach)
        (request: ProcessRequest)
        (ranks: InputRank[])
        (record: Record)
        (whole: Stretch)
        : ProcessChoice =
        let part = liveliest record request.Inputs whole
        let all = enough (Readings.within record request.Inputs part 0)

        let longestSegment =
            all.Segments
            |> Array.map (fun segment -> Stretch.length segment.Rows)
            |> Array.max

        let latest =
            float (request.LongestDelay.GetValueOrDefault(min LongestDeadTime (longestSegment / 2)))

        let inputs =
            request.Inputs
            |> Array.map (fun u -> ranks[u])
            |> Array.sortBy (fun rank -> -abs rank.Correlation)

        let sweep (start: ProcessFit) =
            let noise =
                if start.Model.Noise.Zeros.Length = 0 then
                    workingNoise
                else
                    start.Model.Noise

            let unsettled = ProcessFit(start.Readings, { start.Model with Noise = noise })

            let working =
                ProcessRefinement.refine latest trialIterations (ProcessRefinement.ofNoise unsettled.Model) unsettled

            let next (fit: ProcessFit) (input: InputRank) =
                let better, trials = chooseForm forEach latest request.AllowsSameRow fit input
                trials, better

            let trials, fit = Array.mapFold next working inputs
            chooseNoise forEach latest (changeFamily latest fit), Array.concat trials

        let nothing =
            { Terms = [||]
              Noise = workingNoise
              StartsAtRest = false
              Offset = 0.0 }

        let free, _ = sweep (ProcessFit(all, nothing))

        let lead =
            free.Model.Terms
            |> Array.fold (fun rows term -> max rows (int term.DeadTime + LeadMargin)) 0

        let swept, trials =
            sweep (chooseStart forEach latest free (Readings.within record request.Inputs part lead))

        let chosen =
            Seq.init swept.Model.Terms.Length id |> Seq.fold (crossKinks latest) swept

        let readings, model =
            if part = whole then
                chosen.Readings, chosen.Model
            else
                Readings.within record request.Inputs whole lead,
                { chosen.Model with
                    StartsAtRest = false }

        { Fit = refit latest readings model
          Trials = trials
          Latest = latest }
