namespace Sonda.Core

open System

/// What a tag did in the record that was learnt from. All but the mean and the deviation are in deviations from the
/// mean.
type internal TagHabits =
    {
        /// Its place among the model's inputs.
        Input: int
        Mean: float
        Std: float
        Low: float
        High: float
        /// How far it strayed from what the other tags implied.
        Straying: float
        /// The time without a value after which it counts as missing.
        Silence: float
        /// The time in which its autocorrelation falls to 1 / e.
        Memory: float
    }

    /// A value as the filters take it. One far outside the range is cut off, since it is more often wrong than true.
    member tag.Limited(standard: float) : float =
        let width = tag.High - tag.Low
        Math.Clamp(standard, tag.Low - width, tag.High + width)

/// The ground that the record covered.
[<NoEquality; NoComparison>]
type internal Envelope =
    {
        Tags: TagHabits[]
        /// The inverse of the tags' correlations.
        Precision: Matrix
        /// The usual time between rows.
        Step: float
        /// A longer time between valid rows is a gap.
        Pause: float
        /// Whether the record had several batches, so that it shows how one starts.
        HasBatches: bool
    }

/// One channel through one Laguerre bank. Its features are the channel itself, and then the terms.
type internal Group =
    {
        /// The channel is a tag, or the product of several: a square, a cube or an interaction. With none, it is a
        /// step at the start of each batch.
        Factors: int[]
        TimeScale: float
        Terms: int
    }

    member group.Width: int = group.Terms + 1

/// One channel's part in a transfer function: r[k] = sum A[i] r[k-1-i] + sum B[i] u[k-Delay-i], in the record's steps.
[<NoEquality; NoComparison>]
type internal TransferPath =
    {
        /// As in a `Group`; but with none, the channel is the constant 1.
        Factors: int[]
        Delay: int
        B: float[]
        A: float[]
    }

    member path.Gain: float =
        let mutable numerator = 0.0
        let mutable denominator = 1.0

        for b in path.B do
            numerator <- numerator + b

        for a in path.A do
            denominator <- denominator - a

        numerator / denominator

/// The sum of some paths' responses.
[<NoEquality; NoComparison>]
type internal TransferFunction =
    {
        Paths: TransferPath[]
        /// Whether it settles too slowly for the record to show, as a level does.
        Integrates: bool
        /// The time constant of its slowest mode, and that mode's frequency, in radians.
        Settling: float
        Frequency: float
        /// The time constant of the next slowest.
        Remainder: float
        /// The longest.
        DeadTime: float
        /// How much its value usually changes in a unit of time.
        Pace: float
    }

/// One layer of tanh units, beside a straight line, on a few combinations of a member's features.
[<NoEquality; NoComparison>]
type internal Network =
    {
        /// inputs = Offset + Projection' features.
        Projection: Matrix
        Offset: float[]
        /// How many of the inputs, from the first, are regressors too.
        Shared: int
        /// The units see the inputs only within these limits, so beyond them the response is a straight line.
        Low: float[]
        High: float[]
        /// A row for each input, and a column for each unit.
        Hidden: Matrix
        Thresholds: float[]
        /// Of the units, then of the inputs, then the constant.
        Weights: float[]
    }

/// What the tags do not explain, as variances: a fading bias, a wandering level and white noise.
type internal Unexplained =
    {
        Bias: float
        /// The bias's time constant.
        Memory: float
        /// The growth of the level's variance in a unit of time.
        Wander: float
        Noise: float
    }

/// One regression of an output on the tags' past. Its features are the groups', or the value of a transfer function.
/// Its regressors are 1 and the features; or, with a network, 1, the network's shared inputs and its value, to which
/// the regression is then added.
[<NoEquality; NoComparison>]
type internal Member =
    {
        Groups: Group[]
        Transfer: TransferFunction option
        Network: Network option
        /// The first is the level at the end of the record.
        Coefficients: Gaussian
        Disturbance: Unexplained
        /// Its mean squared error on results that it was not fitted to.
        Error: float
    }

/// The members that estimate one output. They work in deviations from its mean.
[<NoEquality; NoComparison>]
type internal SoftSensor =
    {
        Mean: float
        Std: float
        Members: Member[]
        /// The usual time between the results that the members take, and the length of the record.
        Interval: float
        Span: float
        /// The usual time between all results. It is shorter if the members take only some.
        Gap: float
        /// Whether most rows have a result.
        IsDense: bool
        /// For each tag, the largest response to a step of one deviation.
        Gains: float[]
        /// The time in which the output mostly follows the tags.
        ResponseTime: float
        /// The factor on the band's width that the forward score called for.
        Widening: float
    }

/// Soft sensors for one or more outputs, on the same tags. It is immutable.
[<NoEquality; NoComparison>]
type internal LearntModel =
    { Envelope: Envelope
      Sensors: SoftSensor[] }

    /// The weights of members with these errors, which fall with a power of the error. Members that are about as good
    /// are averaged, which beats choosing among them, and one that is far worse drops out. A dense sensor's errors
    /// come from a few long stretches, and so are less sure: those within 30% of the least count as equal.
    static member Weigh(isDense: bool, errors: float[], weights: float[]) : unit =
        let power = if isDense then 2.5 else 3.0
        let tie = if isDense then 1.3 else 1.0
        let mutable least = infinity
        let mutable sum = 0.0

        for error in errors do
            least <- Math.Min(least, error)

        for m in 0 .. errors.Length - 1 do
            weights[m] <- Math.Pow(Math.Min(1.0, tie * (least + 1e-12) / (errors[m] + 1e-12)), power)
            sum <- sum + weights[m]

        for m in 0 .. errors.Length - 1 do
            weights[m] <- weights[m] / sum

    /// Members are weighed among their kin, and then the transfer functions against the filter banks, however many
    /// there are of each.
    static member WeightsOf(isDense: bool, members: Member[]) : float[] =
        let weighed (errors: float[]) =
            let weights = Array.zeroCreate errors.Length
            LearntModel.Weigh(isDense, errors, weights)
            weights

        let families =
            Array.init members.Length id
            |> Array.groupBy (fun m -> members[m].Transfer.IsSome)
            |> Array.map snd

        let errors = families |> Array.map (Array.map (fun m -> members[m].Error))
        let within = Array.map weighed errors
        let shares = weighed (Array.map2 Values.dot within errors)
        let weights = Array.zeroCreate members.Length

        for family, own, share in Array.zip3 families within shares do
            Array.iter2 (fun m weight -> weights[m] <- share * weight) family own

        weights

module internal Channel =
    /// Products are taken of values within this many deviations, and within the fitted range.
    [<Literal>]
    let private Reach = 3.0

    /// `tags` are standardised and limited.
    let valueOf (envelope: Envelope) (factors: int[]) (tags: float[]) : float =
        if factors.Length = 1 then
            tags[factors[0]]
        else
            // Each further factor is halved, which keeps a product's size near that of a tag.
            let mutable product = 2.0

            for factor in factors do
                let habits = envelope.Tags[factor]
                let inRange = Math.Clamp(tags[factor], habits.Low, habits.High)
                product <- 0.5 * product * Math.Clamp(inRange, -Reach, Reach)

            product

    /// On a first row, after the bank has settled: in place of rest, the past that is likeliest. A tag that changes
    /// quickly has seldom been where it is now.
    let expectPast (envelope: Envelope) (channels: int[][]) (bank: LaguerreBank) : unit =
        for c in 0 .. channels.Length - 1 do
            if channels[c].Length = 1 then
                bank.Expect(c, envelope.Tags[channels[c][0]].Memory)
            elif channels[c].Length = 0 then
                bank.Empty c

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Network =
    /// Writes the inputs, and gives the value. `units` is scratch.
    let evaluate (network: Network) (features: float[]) (inputs: float[]) (units: float[]) : float =
        let count = network.Thresholds.Length
        Values.copy network.Offset inputs
        Dense.addTransposedTimes inputs network.Projection features
        Values.copy network.Thresholds units
        let mutable value = network.Weights[count + inputs.Length]

        for i in 0 .. inputs.Length - 1 do
            let limited = Math.Clamp(inputs[i], network.Low[i], network.High[i])
            let row = network.Hidden.Row i
            value <- value + network.Weights[count + i] * inputs[i]

            for h in 0 .. count - 1 do
                units[h] <- units[h] + limited * row[h]

        for h in 0 .. count - 1 do
            value <- value + network.Weights[h] * Math.Tanh units[h]

        value
