namespace Sonda.Core

open System

/// A discrete model without those states that follow from its inputs with certainty, as those of a dead time do.
[<NoEquality; NoComparison>]
type internal Reduction =
    {
        Reduced: Model
        /// Where each variable of the reduced model stands in the whole one.
        Kept: int[]
        /// The same for each certain state.
        Certain: int[]
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Reduction =
    /// With fewer, the covariance costs less than the copying between the two models.
    [<Literal>]
    let FewestCertain = 16

    /// Applies a rule to each state until it changes none.
    let private settle (marks: bool[]) (rule: int -> bool) =
        let mutable changes = true

        while changes do
            changes <- false

            for i in 0 .. marks.Length - 1 do
                let mark = rule i
                changes <- changes || mark <> marks[i]
                marks[i] <- mark

    /// A state is certain if it has no noise or bound, and depends on exact inputs and certain states alone.
    /// One with an uncertain first guess must forget it in a finite number of steps, so it may not lie on a loop or
    /// follow one.
    let private certainStates (model: Model) : int[] =
        let states = model.Spec.States.Length
        let sources = model.Functions.Sources.Value
        let noisyInputs = Set.ofArray model.Functions.Noise.Inputs.Places
        let clauses = Clause.allIn model.Spec

        let resetOrWrapped =
            model.Spec.Equations
            |> List.choose Equation.tryKey
            |> List.choose (fun (key, name) -> if key = "reset" || key = "wrap" then Some name else None)

        let isFree i =
            let v = model.Variables[i]
            let bounds = [ v.Min; v.Max; v.ResidualMin; v.ResidualMax ]

            i < states
            && not (List.contains v.Name resetOrWrapped)
            && model.ProcessNoise[i, i] = 0.0
            && not (Array.exists noisyInputs.Contains model.Functions.Drivers.Value[i])
            && not (
                List.exists Double.IsFinite bounds
                || clauses.ContainsKey(ClauseKeys.noiseKey "states" v.Name)
            )

        // First those that are never in doubt, as a largest set; then those that follow, as a smallest.
        let isCertain =
            Array.init model.Size (fun i -> isFree i && model.Start.Covariance[i, i] = 0.0)

        let follows i =
            Array.forall (Array.get isCertain) sources[i]

        settle isCertain (fun i -> isCertain[i] && follows i)
        settle isCertain (fun i -> isCertain[i] || (isFree i && follows i))
        Array.init states id |> Array.filter (Array.get isCertain)

    let private without (model: Model) (certain: int[]) (kept: int[]) : Model =
        let spec = model.Spec
        let names = certain |> Array.map (fun i -> model.Names[i])
        let isCertain = Set.ofArray names

        let among (matrix: float[,]) =
            Array2D.init kept.Length kept.Length (fun i j -> matrix[kept[i], kept[j]])

        // Their equations stay as values that nothing uses, so that delayed inputs are numbered as in the whole model.
        let nextOf (name: string) = $"next of {name}"

        let setAside (equation: Equation) =
            if isCertain.Contains equation.Name then
                Equation.value (nextOf equation.Name) equation.Right
            else
                equation

        let reduced =
            { spec with
                Inputs = spec.Inputs @ List.ofArray names
                States = spec.States |> List.filter (fun state -> not (isCertain.Contains state.Name))
                Equations = List.map setAside spec.Equations
                InitialCovariance = Option.map among spec.InitialCovariance
                ProcessCovariance = Option.map among spec.ProcessCovariance }

        let lower (_: string) =
            let lowering = Lowering reduced

            let nodes =
                dict [ for equation in reduced.Equations -> equation.Name, lowering.Lower(Lowering.Of equation) ]

            let roots = names |> Array.map (fun name -> nodes[nextOf name])
            Functions.lower true reduced, VectorFunction(lowering.Graph, roots, 0, false)

        let functions, next =
            model.Functions.Without.GetOrAdd(String.concat " " names, lower)

        let initial = certain |> Array.map (Array.get model.Start.Mean)
        Model(reduced, functions, Known.States(CertainStates(next, initial, spec.Inputs.Length)))

    /// None if the model has too few certain states to gain by it, or no others.
    let find (model: Model) : Reduction option =
        let certain =
            if model.IsDiscrete && not model.IsLearnt && model.Size > FewestCertain then
                certainStates model
            else
                [||]

        if certain.Length < FewestCertain || certain.Length = model.Size then
            None
        else
            let kept = Array.init model.Size id |> Array.except certain

            Some
                { Reduced = without model certain kept
                  Kept = kept
                  Certain = certain }
