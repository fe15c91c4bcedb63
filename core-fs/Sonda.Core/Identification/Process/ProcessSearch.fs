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
        DeadTimes: DeadTimes
        /// The rows at the start of each segment that answer to inputs from before it, and are left out.
        Lead: int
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

    /// The ratios between neighbours on the grid of first guesses.
    let private lagRatio, deadTimeRatio = 2.5, 1.15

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

    /// BIC, with a prior that falls as 1 / dead time.
    let private criterion (fit: ProcessFit) : float =
        let model = fit.Model

        let count =
            model.Terms.Length
            + (ProcessRefinement.ofPlant model).Length
            + model.Noise.Count

        let levels = if model.Integrates then 1 else 0
        let spare = float (fit.Readings.Count - count - fit.Weighting.Rank - 2)

        let value =
            fit.Deviance
            + float (count - model.Noise.Count) * log (float fit.Readings.Count)
            + NuisancePrice * float (model.Noise.Count + fit.Weighting.Rank - levels)
            + (model.Terms |> Array.sumBy (fun term -> 2.0 * log (2.0 + term.DeadTime)))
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
        if term.Integrates then
            [| for share in [ 0.3; 0.9 ] ->
                   { term with
                       Form = TransferForm.LaggedIntegrator
                       Lag = 1.0 + share * term.DeadTime
                       DeadTime = (1.0 - share) * term.DeadTime } |]
        else
            [| for shape, share in [ 0.12, 0.15; 0.6, 0.6 ] ->
                   let taken = min term.DeadTime (share * term.Lag + 0.5)

                   { term with
                       Form = TransferForm.SecondOrder
                       Lag = term.Lag + (if shape < 0.25 then taken else 0.0)
                       Shape = shape
                       DeadTime = term.DeadTime - taken } |]

    let private refineAll (deadTimes: DeadTimes) (iterations: int) (fit: ProcessFit) : ProcessFit =
        let free =
            Array.append (ProcessRefinement.ofPlant fit.Model) (ProcessRefinement.ofNoise fit.Model)

        ProcessRefinement.refine deadTimes iterations free fit

    /// Tries every form for one input, and none. `hint` is a dead time that the grid might miss.
    let private chooseForm
        (forEach: ForEach)
        (deadTimes: DeadTimes)
        (fit: ProcessFit)
        (input: int, hint: int option)
        : ProcessFit * FormTrial[] =
        let readings = fit.Readings

        let present, otherTerms =
            fit.Model.Terms |> Array.partition (fun term -> term.Input = input)

        let without = ProcessFit(readings, { fit.Model with Terms = otherTerms })

        let tryTerm (from: ProcessFit) (term: Transfer) =
            let model =
                { from.Model with
                    Terms = Array.append (Array.take otherTerms.Length from.Model.Terms) [| term |] }

            refineAll deadTimes trialIterations (ProcessFit(readings, model))

        let grid =
            [| 0.0
               yield! geometric 1.0 deadTimeRatio deadTimes.Latest |> Array.map round
               yield!
                   hint
                   |> Option.map (fun lag -> Math.Clamp(float lag - 1.0, 0.0, deadTimes.Latest))
                   |> Option.toList |]
            |> Array.distinct
            |> Array.sort

        let blank =
            { Input = input
              Form = TransferForm.FirstOrder
              Gain = 0.0
              Lag = 0.0
              Shape = 0.0
              DeadTime = 0.0 }

        let tryFamily (integrates: bool) =
            let guesses =
                if integrates then
                    scan
                        without
                        grid
                        [| 0.0 |]
                        { blank with
                            Form = TransferForm.Integrator }
                else
                    scan without grid (geometric 0.5 lagRatio (0.5 * float (Readings.span readings))) blank

            let simple = guesses |> Array.map (tryTerm without) |> Array.minBy criterion

            Array.last simple.Model.Terms
            |> withSecondLag
            |> Array.map (tryTerm simple)
            |> Array.append [| simple |]

        let tried =
            [| refineAll deadTimes trialIterations without
               yield! ForEach.map forEach tryFamily [| false; true |] |> Array.concat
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

    let private chooseNoise (forEach: ForEach) (deadTimes: DeadTimes) (fit: ProcessFit) : ProcessFit =
        let tryNoise (noise: Arma) =
            let start = ProcessFit(fit.Readings, { fit.Model with Noise = noise })

            ProcessRefinement.refine deadTimes trialIterations (ProcessRefinement.ofNoise start.Model) start
            |> refineAll deadTimes trialIterations

        ForEach.map forEach tryNoise noiseGuesses
        |> Array.append [| fit |]
        |> Array.minBy criterion

    /// The likelihood has a kink at each whole row of dead time, and so may have a minimum on either side.
    let private crossKinks (deadTimes: DeadTimes) (fit: ProcessFit) : ProcessFit =
        let tryShift (best: ProcessFit) (j: int, shift: float) =
            let term = best.Model.Terms[j]

            let deadTime =
                Math.Clamp(floor term.DeadTime + 0.5 + shift, deadTimes.Earliest, deadTimes.Latest)

            let model =
                { best.Model with
                    Terms = Array.updateAt j { term with DeadTime = deadTime } best.Model.Terms }

            let trial =
                ProcessRefinement.refine
                    deadTimes
                    trialIterations
                    (ProcessRefinement.ofTerm model j)
                    (ProcessFit(best.Readings, model))

            if trial.Deviance < best.Deviance then trial else best

        Array.allPairs [| 0 .. fit.Model.Terms.Length - 1 |] [| -1.0; 1.0 |]
        |> Array.fold tryShift fit

    /// Averaged or slowly logged data shows part of a response in the row of its cause, as a dead time down to -1.
    let private trySameRow (deadTimes: DeadTimes) (fit: ProcessFit) : ProcessFit * DeadTimes =
        let earlier = { deadTimes with Earliest = -1.0 }

        if fit.Model.Terms |> Array.exists (fun term -> term.DeadTime < 1.0) then
            let trial = crossKinks earlier fit |> refineAll earlier trialIterations
            let isClear = fit.Deviance - trial.Deviance > 2.0 * log (float fit.Readings.Count)
            let isEarly = trial.Model.Terms |> Array.exists (fun term -> term.DeadTime < 0.0)

            if isClear && isEarly then
                trial, earlier
            else
                fit, deadTimes
        else
            fit, deadTimes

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
    let refit (deadTimes: DeadTimes) (readings: Readings) (model: ProcessModel) : ProcessFit =
        refineAll deadTimes finalIterations (ProcessFit(readings, model))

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

        let deadTimes =
            { Earliest = 0.0
              Latest = float (request.LongestDelay.GetValueOrDefault(min LongestDeadTime (longestSegment / 2))) }

        let inputs =
            request.Inputs
            |> Array.sortBy (fun u -> -abs ranks[u].Correlation)
            |> Array.map (fun u -> u, ranks[u].ChangeLag)

        let sweep (start: ProcessFit) =
            let noise =
                if start.Model.Noise.Zeros.Length = 0 then
                    workingNoise
                else
                    start.Model.Noise

            let unsettled = ProcessFit(start.Readings, { start.Model with Noise = noise })

            let working =
                ProcessRefinement.refine deadTimes trialIterations (ProcessRefinement.ofNoise unsettled.Model) unsettled

            let next (fit: ProcessFit) (input: int * int option) =
                let better, trials = chooseForm forEach deadTimes fit input
                trials, better

            let trials, fit = Array.mapFold next working inputs
            chooseNoise forEach deadTimes fit, Array.concat trials

        let nothing =
            { Terms = [||]
              Noise = workingNoise
              StartsAtRest = false
              Offset = 0.0 }

        let free, _ = sweep (ProcessFit(all, nothing))
        let resting = refit deadTimes all { free.Model with StartsAtRest = true }

        let longest =
            free.Model.Terms
            |> Array.fold (fun rows term -> max rows (int term.DeadTime + 1)) 0

        let later = Readings.within record request.Inputs part longest

        let lead, started =
            if criterion resting <= criterion free then
                0, resting
            elif 2 * later.Count < all.Count + FewestReadings then
                0, free
            else
                longest, ProcessFit(later, free.Model)

        let swept, trials = sweep started
        let crossed = crossKinks deadTimes swept

        let chosen, allowed =
            if request.AllowsSameRow then
                trySameRow deadTimes crossed
            else
                crossed, deadTimes

        let readings, model =
            if part = whole then
                chosen.Readings, chosen.Model
            else
                Readings.within record request.Inputs whole (max lead longest),
                { chosen.Model with
                    StartsAtRest = false }

        { Fit = refit allowed readings model
          Trials = trials
          DeadTimes = allowed
          Lead = if part = whole then lead else max lead longest }
