namespace Sonda.Core

open System

/// Gives each channel its own time scale and prior, or leaves it out, by the marginal likelihood. One channel at a time
/// is taken out, and put back in whichever form gains most beside all the others. This is the fast marginal likelihood
/// maximisation of Tipping and Faul (2003), for groups of coefficients.
[<Sealed>]
type internal GroupSearch(features: Features, targets: Targets, timeScales: float[], start: Design) =
    /// A member has at most this many regressors, which bounds the cost of a row's band.
    [<Literal>]
    let MostRegressors = 220

    /// A term whose prior is below this share of the first one's is left off.
    [<Literal>]
    let LeastPrior = 0.05

    /// A quick, an ordinary and a delayed response.
    let decays = [| 0.5; 0.75; 0.92 |]

    /// The priors that are tried, as multiples of the deviation with which the results alone would fix a coefficient.
    let sizes = Array.init 9 (fun i -> 2.5 ** float (i - 1))

    let whitening = targets.Whitening start.Fit.Disturbance
    let settling = Design.settling start.Groups
    let width = features.Terms + 1
    let candidates = Matrix(targets.Count, timeScales.Length * width)
    let mutable parts = List.ofArray (Design.parts start)

    let tableOf (chosen: (Group * float[]) list) =
        Design.table features targets settling (chosen |> List.map fst |> Array.ofList)

    let priorsOf (chosen: (Group * float[]) list) = chosen |> List.map snd |> Array.concat

    /// The others' whitened table and regression. They stay for as long as no channel enters or leaves.
    let mutable fitted = None

    let fit (others: (Group * float[]) list) =
        match fitted with
        | Some(known, table, ridge) when
            List.length known = others.Length
            && List.forall2 LanguagePrimitives.PhysicalEquality known others
            ->
            table, ridge
        | _ ->
            let table = tableOf others
            whitening.Apply(table, table) |> ignore
            let ridge = Ridge(Gram.ofColumns table, BayesFit.withLeading (priorsOf others))
            fitted <- Some(others, table, ridge)
            table, ridge

    /// With K the covariance of the results under the other groups, and G a channel's features at each time scale, the
    /// Gram matrices of G and y in the metric inv(K).
    let residualGrams (table: Matrix) (ridge: Ridge) (factors: int[]) =
        let groups =
            timeScales
            |> Array.map (fun scale ->
                { Factors = factors
                  TimeScale = scale
                  Terms = features.Terms })

        features.Write(groups, targets.Places, candidates, 0)
        whitening.Apply(candidates, candidates) |> ignore
        let count = table.Columns - 1

        let cross, own =
            Gram.between table candidates 0 targets.Count, Gram.ofColumns candidates

        let explained = Matrix.Init(count, candidates.Columns, (fun i j -> cross[i, j]))
        ridge.Project explained
        let left = Matrix(own.Rows, own.Columns)
        Dense.subtractTransposedProduct left own explained explained

        let withResults (j: int) =
            cross[count, j] - Dense.columnTimes explained j ridge.Projected

        groups
        |> Array.mapi (fun s group -> group, left, s * width, Array.init width (fun i -> withResults (s * width + i)))

    /// Each form of a channel at one time scale, with its cost.
    let forms (misfit: float) (group: Group, left: Matrix, at: int, withResults: float[]) =
        let termsFor decay =
            min features.Terms (1 + int (log LeastPrior / log decay))

        let shapes =
            [| if at = 0 then
                   yield { group with Terms = 0 }, 1.0
               for decay in decays -> { group with Terms = termsFor decay }, decay |]

        [| for form, decay in shapes do
               let count, shape = form.Width, Design.shape decay form

               let gram =
                   Matrix.Init(
                       count + 1,
                       count + 1,
                       fun i j ->
                           if i < count && j < count then left[at + i, at + j]
                           elif i = j then misfit
                           else withResults[min i j]
                   )

               let information =
                   Seq.sum (Seq.init count (fun i -> shape[i] * shape[i] * gram[i, i]))

               if information > 1e-9 then
                   for size in sizes do
                       let priors = shape |> Array.map ((*) (size / sqrt information))
                       let ridge = Ridge(gram, priors)
                       (form, priors), Ridge.Cost(whitening.Worth, ridge.Misfit, ridge.LogDeterminant) |]

    /// Takes a channel out, and puts it back in its best form if that gains more than `price` in log likelihood.
    member _.Revisit(factors: int[], price: float) : unit =
        let others = parts |> List.filter (fun (group, _) -> group.Factors <> factors)
        let table, ridge = fit others
        let room = MostRegressors - (others |> List.sumBy (fun (group, _) -> group.Width))
        let without = Ridge.Cost(whitening.Worth, ridge.Misfit, 0.0)

        let gainful =
            residualGrams table ridge factors
            |> Array.collect (forms ridge.Misfit)
            |> Array.filter (fun ((group, _), cost) -> group.Width <= room && cost + price < without)

        parts <-
            if gainful.Length = 0 then
                others
            else
                others @ [ fst (Array.minBy snd gainful) ]

    /// The design as it stands, with its disturbance found again.
    member _.Result() : Design =
        Design.optimised
            targets
            { Groups = parts |> List.map fst |> Array.ofList
              Fit =
                { start.Fit with
                    Table = tableOf parts
                    Priors = priorsOf parts } }
