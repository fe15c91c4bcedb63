/// Writes a process model as a discrete job. Each input has the states of its own lags. Their outputs then enter one
/// chain, each as far up as its dead time, so that many inputs need few states. Integrators share a second chain.
/// A long dead time comes before its lags, in a chain of its own: that follows from the input with certainty, and so
/// stays out of the covariance.
module internal Sonda.Core.ProcessEquations

open System

/// A sum of multiples of names.
type private Sum = (float * string) list

/// The first guess of a state is off by up to so many deviations of what drives it.
[<Literal>]
let private Swings = 5.0

/// Without any noise, a stable state's variance would sink into the slow subnormal numbers.
[<Literal>]
let private TokenNoise = 1e-6

let private times (factor: float) (terms: Sum) : Sum =
    terms |> List.map (fun (weight, name) -> factor * weight, name)

let private written (terms: Sum) : string =
    terms
    |> List.groupBy snd
    |> List.map (fun (name, like) -> List.sumBy fst like, name)
    |> StateSpace.sum

let private at (values: float[]) (index: int) : float =
    Array.tryItem index values |> Option.defaultValue 0.0

/// What an input adds to the output, or to its rate, `Delay` rows later; with its mean and how far it swings.
type private Contribution =
    { Terms: Sum
      Delay: int
      Mean: float
      Swing: float }

/// The equations and the states so far.
type private Builder() =
    member val Equations = ResizeArray<string>()
    member val States = ResizeArray<Variable>()

    /// The name of a state that is yet to be added, `ahead` after the next one.
    member this.Name(ahead: int) : string = $"x{this.States.Count + 1 + ahead}"

    member this.Add(state: Variable, next: Sum) : unit =
        this.Equations.Add $"next({state.Name}) = {written next}"
        this.States.Add state

/// Gives the name of the input as it was so many rows ago.
let private addInputChain (builder: Builder) (input: string) (rows: int) (mean: float) (swing: float) : string =
    let addLink (earlier: string) (_: int) =
        let name = builder.Name 0
        builder.Add(Variable.create name mean (Swings * swing), [ 1.0, earlier ])
        name

    if rows > 0 then
        builder.Equations.Add $"# The dead time of {input}: each state passes its value on to the next."

    List.fold addLink input [ 1..rows ]

/// The terms that get a chain of their own: those with a long dead time, unless the job would have too many states.
let private withOwnChains (terms: Transfer[]) : Set<int> =
    let delayOf (term: Transfer) = (Transfer.sample term).Delay

    let long =
        terms |> Array.filter (fun term -> delayOf term >= Reduction.FewestCertain)

    // Each term has up to three states of its own, and the two shared chains and the disturbance are short.
    let others = 3 * terms.Length + 3 * Reduction.FewestCertain

    if Array.sumBy delayOf long + others <= Limits.Variables then
        Set.ofArray (long |> Array.map _.Input)
    else
        Set.empty

/// In observer form: r = x1 + b0 u, and x_i becomes a_i r + b_i u + x_(i+1).
let private addLags
    (builder: Builder)
    (term: Transfer)
    (hasOwnChain: bool)
    (given: string)
    (mean: float)
    (swing: float)
    (noise: float)
    : Contribution =
    let sampled = Transfer.sample term
    let before = if hasOwnChain then sampled.Delay else 0
    let input = addInputChain builder given before mean swing
    let b = sampled.B |> Array.map (fun weight -> term.Gain * weight)
    let names = Array.init (b.Length - 1) builder.Name
    let response = [ 1.0, names[0]; b[0], input ]
    builder.Equations.Add $"""# The response to {given}, {if hasOwnChain then "after" else "before"} its dead time."""

    for i, name in Array.indexed names do
        let later =
            [ i .. names.Length - 1 ]
            |> List.map (fun j -> term.Gain * at sampled.A j, b[j + 1])

        let size =
            later |> List.sumBy (fun (ofResponse, ofInput) -> abs ofResponse + abs ofInput)

        let initial =
            mean * (later |> List.sumBy (fun (ofResponse, ofInput) -> ofResponse + ofInput))

        let link =
            [ if i + 1 < names.Length then
                  1.0, names[i + 1] ]

        let state =
            { Variable.create name initial (Swings * size * swing) with
                Noise = TokenNoise * noise }

        builder.Add(state, times (at sampled.A i) response @ [ b[i + 1], input ] @ link)

    { Terms = response
      Delay = sampled.Delay - before
      Mean = term.Gain * mean
      Swing = abs term.Gain * swing }

/// Gives the sum of the contributions as they arrive.
let private addDeadTimes (builder: Builder) (contributions: Contribution list) : Sum =
    let length = contributions |> List.fold (fun rows each -> max rows each.Delay) 0
    let names = Array.init length builder.Name

    let arriving (delay: int) : Sum =
        [ if delay < length then
              1.0, names[delay]
          yield!
              contributions
              |> List.filter (fun each -> each.Delay = delay)
              |> List.collect _.Terms ]

    if length > 0 then
        builder.Equations.Add "# The dead times: each state passes its value on to the one before."

    for delay in 1..length do
        let held = contributions |> List.filter (fun each -> each.Delay >= delay)

        let state =
            Variable.create names[delay - 1] (List.sumBy _.Mean held) (Swings * List.sumBy _.Swing held)

        builder.Add(state, arriving delay)

    arriving 0

/// `inputs` are identifiers that `StateSpace` does not reserve, and `noise` is the std of e.
let realise (fit: ProcessFit) (stretch: Stretch) (inputs: string[]) (noise: float) : Realisation =
    let model, record, builder = fit.Model, fit.Readings.Record, Builder()

    let left =
        sqrt (fit.Disturbance |> Array.averageBy (fun value -> value * value)) + noise

    let chained = withOwnChains model.Terms

    let addTerms (integrates: bool) : Sum * float =
        let contributions =
            [ for term in model.Terms do
                  if term.Integrates = integrates then
                      let swing = Stretch.deviation stretch record.Inputs[term.Input]
                      let hasOwnChain = chained.Contains term.Input
                      addLags builder term hasOwnChain inputs[term.Input] record.InputMeans[term.Input] swing noise ]

        addDeadTimes builder contributions, List.sumBy _.Mean contributions

    let settling, settlingMean = addTerms false
    let rates, rateMean = addTerms true

    let plant =
        if model.Integrates then
            let name = builder.Name 0
            let level = [ 1.0, name; model.Offset - rateMean, "" ] @ rates
            let swing = Stretch.deviation stretch record.Output

            // The level may wander by as much as the record left unexplained, since its balance is never exact.
            let state =
                { Variable.create name (record.OutputMean - settlingMean) (Swings * (swing + left)) with
                    Noise = left / sqrt (float (Readings.span fit.Readings)) }

            builder.Equations.Add "# The level."
            builder.Add(state, level)
            level @ settling
        else
            (record.OutputMean + model.Offset - settlingMean, "") :: settling

    let d, c = model.Noise.D, model.Noise.C
    let order = max d.Length c.Length

    let link (i: int) : Sum =
        [ if i <= order then
              1.0, $"w{i}" ]

    builder.Equations.Add "# The disturbance."

    for i in 1..order do
        let size = Array.sumBy abs d[i - 1 ..] * left + Array.sumBy abs c[i - 1 ..] * noise
        builder.Add(Variable.create $"w{i}" 0.0 size, [ at d (i - 1), "v"; at c (i - 1), "e" ] @ link (i + 1))

    builder.Add(
        { Variable.create "e" 0.0 noise with
            Noise = noise },
        []
    )

    let disturbance = written (link 1 @ [ 1.0, "e" ])

    { Equations =
        [ "y = s + v"
          $"s = {written plant}"
          $"v = {disturbance}"
          yield! builder.Equations ]
      States = List.ofSeq builder.States
      SensorStd = StateSpace.SensorShare * noise }
