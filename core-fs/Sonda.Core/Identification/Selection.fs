namespace Sonda.Core

open System

/// What the user has fixed; the rest is searched.
type internal Request =
    {
        Structure: Nullable<Structure>
        Na: Nullable<int>
        Nc: Nullable<int>
        /// One for each input, or none.
        Nb: int[]
        Delays: int[]
        LongestDelay: Nullable<int>
        UsesBic: bool
    }

/// A structure and orders that were tried, and their NRMSE in outages on rows held out of the fitting data.
type internal Candidate =
    { Structure: Structure
      Orders: Orders
      Nc: int
      HeldOut: float }

type internal Selected =
    {
        Model: Polynomials
        Ranks: InputRank[]
        Candidates: Candidate[]
        /// The std of e under which the band would have fitted the held-out outages; 0 if there were too few rows to tell.
        HeldOutNoise: float
        /// The rows of the fitting data that the model could use.
        Rows: int
    }

/// Chooses a model from the fitting data alone.
module internal Selection =
    [<Literal>]
    let LongestLag = 500

    /// Orders and structures are chosen on the latest rows, up to this many; the choice is then fitted to all.
    [<Literal>]
    let private MostRows = 60_000

    let private tooFew (usable: int) (needed: int) : 'T =
        Problem.refuse
            ""
            $"Only {usable} rows of the fitting data have no gap in their lags, and the model needs at least {needed}. Give more data, raise --train, or put signals on one clock with data.resample."

    /// The widest choices that leave enough rows, and at least half of those that the narrowest would.
    let private choicesFor (request: Request) (ranks: InputRank[]) (record: Record) (stretch: Stretch) : Choices =
        let within (order: int, delay: int) : Choices =
            let delaysOf (rank: InputRank) =
                match rank.ChangeLag with
                | _ when request.Delays.Length > 0 -> [| request.Delays[rank.Input] |]
                | _ when request.LongestDelay.HasValue -> [| 0 .. request.LongestDelay.Value |]
                | Some lag when lag > delay && order > 1 ->
                    Array.append [| 0..delay |] [| max (delay + 1) (lag - order) .. lag + 2 |]
                | _ -> [| 0..delay |]

            let countsOf (rank: InputRank) =
                if rank.IsConstant then [| 0 |]
                elif request.Nb.Length > 0 then [| request.Nb[rank.Input] |]
                else [| 0..order |]

            { Na =
                if request.Na.HasValue then
                    [| request.Na.Value |]
                else
                    [| 0..order |]
              Nb = Array.map countsOf ranks
              Delays = Array.map delaysOf ranks }

        let ladder = [ 8, 20; 6, 12; 5, 8; 4, 5; 3, 3; 2, 2; 1, 1 ] |> List.map within

        let usable (choices: Choices) =
            (Lags.usableRows (Lags.ofChoices choices) record stretch).Length

        let largest (choices: Choices) =
            1 + Array.max choices.Na + Array.sumBy Array.max choices.Nb

        let narrowest = List.last ladder
        let most = usable narrowest

        let isFixed =
            Array.forall
                (fun (options: int[]) -> options.Length = 1)
                (Array.concat [ [| narrowest.Na |]; narrowest.Nb; narrowest.Delays ])

        let needed =
            if isFixed then
                largest narrowest + 1
            else
                max 12 (3 * largest narrowest)

        if most < needed then
            tooFew most needed

        if Lags.count (Lags.ofChoices narrowest) > 1500 then
            Problem.refuse
                ""
                "The orders and delays span over 1500 lags. Give fewer inputs, or resample to a longer interval."

        ladder
        |> List.tryFind (fun choices ->
            Lags.count (Lags.ofChoices choices) <= 400
            && usable choices >= max (most / 2) (10 * largest choices))
        |> Option.defaultValue narrowest

    /// Each part of the fitting data in turn is held out; of a long record, only the last third.
    let private folds (stretch: Stretch) : (Stretch list * Stretch) list =
        let edge (third: int) =
            stretch.First + Stretch.length stretch * third / 3

        [ for third in
              (if Stretch.length stretch > 20_000 then
                   [ 2 ]
               else
                   [ 0; 1; 2 ]) do
              let held =
                  { First = edge third
                    Stop = edge (third + 1) }

              [ { stretch with Stop = held.First }; { stretch with First = held.Stop } ]
              |> List.filter (fun part -> Stretch.length part > 0),
              held ]

    /// From some rows earlier, so that the predictor has settled.
    let private errorsOn (model: Polynomials) (record: Record) (held: Stretch) : float[] =
        Polynomials.errors
            model
            record
            { held with
                First = max 0 (held.First - 2000) }

    /// The mean square errors after outages of 1, 2, 4, ... rows, and (as length 0) over one as long as the stretch.
    /// A band that is twice too wide or too narrow counts as 15% more error, so among equals the honest one wins.
    let private bridging (model: Polynomials) (record: Record) (held: Stretch) : (int * float)[] =
        let errors = errorsOn model record held

        let misjudged (outage: OutageError) =
            if outage.Model > 0.0 then
                exp (0.2 * abs (log (outage.Model / outage.Expected)))
            else
                1.0

        Assessment.outages model record errors held (Assessment.size errors held)
        |> Array.filter (fun outage -> Int32.IsPow2 outage.Rows)
        |> Array.map (fun outage -> outage.Rows, pown (outage.Model * misjudged outage) 2)
        |> Array.append [| 0, pown (fst (Assessment.freeRun model record held)).Rmse 2 |]
        |> Array.filter (snd >> Double.IsNaN >> not)

    /// A geometric mean, in which the free run counts as much as all the shorter outages together.
    let private overall (errors: (int * float)[]) : float =
        errors
        |> Array.groupBy fst
        |> Array.map (fun (rows, folds) -> rows = 0, 0.5 * log (Array.averageBy snd folds + Double.Epsilon))
        |> Array.groupBy fst
        |> Array.averageBy (snd >> Array.averageBy snd)
        |> exp

    let private fit (candidate: Candidate) (record: Record) (stretches: Stretch list) : Polynomials =
        let arx = Arx.fit candidate.Orders record stretches

        if candidate.Structure = Structure.Arx then
            arx
        else
            Refinement.refine candidate.Structure candidate.Nc arx record stretches

    let private heldOutNoise (candidate: Candidate) (record: Record) (stretch: Stretch) : float =
        let levelOn (rest: Stretch list, held: Stretch) =
            let model = fit candidate record rest
            Assessment.fittingNoise model record (errorsOn model record held) held

        let levels =
            if Stretch.length stretch < 15 * candidate.Orders.Count then
                []
            else
                folds stretch |> List.map levelOn |> List.filter Double.IsFinite

        if levels.IsEmpty then
            0.0
        else
            sqrt (levels |> List.averageBy (fun level -> level * level))

    /// Noise on the output makes ARX orders swell, so the other structures are also tried at low ones.
    let private candidatesFor (request: Request) (search: OrderSearch) : Candidate[] =
        let bic = log (float search.Rows)
        let preferred = search.Best((if request.UsesBic then bic else 2.0), LongestLag)

        let lean =
            lazy [ for longest in [ LongestLag; 3; 2; 1 ] -> search.Best(bic, longest) ]

        let candidate structure nc orders =
            { Structure = structure
              Orders = orders
              Nc = nc
              HeldOut = nan }

        let wants (structure: Structure) =
            not request.Structure.HasValue || request.Structure.Value = structure

        [| if wants Structure.Arx then
               candidate Structure.Arx 0 preferred

           if not request.Structure.HasValue then
               yield! lean.Value |> List.map (candidate Structure.Arx 0)

           if wants Structure.Armax then
               for orders in lean.Value do
                   candidate Structure.Armax (request.Nc.GetValueOrDefault(Math.Clamp(orders.Na, 1, 3))) orders

           if wants Structure.Oe then
               yield! lean.Value |> List.map (candidate Structure.Oe 0) |]
        |> Array.distinctBy (fun tried -> tried.Structure, tried.Orders)

    /// How each input relates to the output in the first `fitted` rows.
    let rank (record: Record) (fitted: int) : InputRank[] =
        Ranking.rank record { First = 0; Stop = fitted } (min 300 (fitted / 8))

    let requireMovement (ranks: InputRank[]) (record: Record) (stretch: Stretch) : unit =
        if Stretch.deviation stretch record.Output <= 1e-13 * abs record.OutputMean then
            Problem.refuse
                ""
                "The output is constant in the fitting data, so there is nothing to explain. Choose a period in which the plant moves."

        if ranks |> Array.forall _.IsConstant then
            Problem.refuse
                ""
                "Every input is constant in the fitting data, so nothing excites the plant. Choose a period in which the inputs move, or other inputs."

    let select (forEach: ForEach) (request: Request) (record: Record) (fitted: int) : Selected =
        let whole = { First = 0; Stop = fitted }

        let recent =
            { whole with
                First = max 0 (fitted - MostRows) }

        let ranks = rank record fitted
        let choices = choicesFor request ranks record recent

        requireMovement ranks record whole
        let search = OrderSearch(choices, record, [ recent ])
        let tried = candidatesFor request search
        let spread = Stretch.deviation recent record.Output

        let judge (candidate: Candidate) =
            let errors =
                folds recent
                |> List.map (fun (rest, held) -> bridging (fit candidate record rest) record held)
                |> Array.concat

            { candidate with
                HeldOut =
                    if errors.Length = 0 then
                        infinity
                    else
                        overall errors / spread }

        let candidates =
            if tried.Length = 1 then
                tried
            else
                ForEach.map forEach judge tried

        // Held-out errors are noisy, so a further coefficient, or leaving plain least squares, must earn its place.
        let price (candidate: Candidate) =
            let premium = if candidate.Structure = Structure.Arx then 1.0 else 1.03

            (candidate.HeldOut + 1e-6)
            * premium
            * (1.0 + 0.003 * float (candidate.Orders.Count + candidate.Nc))

        let chosen =
            if tried.Length = 1 then
                tried[0]
            else
                Array.minBy price candidates

        let model = fit chosen record [ recent ]

        { Model =
            if recent.First = 0 then
                model
            else
                Refinement.refine chosen.Structure chosen.Nc model record [ whole ]
          HeldOutNoise = heldOutNoise chosen record recent
          Ranks = ranks
          Candidates = candidates
          Rows = (Lags.usableRows (Lags.ofOrders chosen.Orders) record whole).Length }
