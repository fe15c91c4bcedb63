namespace Sonda.Core

open System
open MathNet.Numerics.LinearAlgebra

/// The tanh units of a network, and the inputs that it has beside the linear estimate.
type internal NetworkSize =
    { Units: int
      Components: int }

    /// A curve on the linear estimate: a Wiener model.
    static member Smallest: NetworkSize = { Units = 3; Components = 0 }

    /// A unit for each 50 results, and a component for each 25, within limits.
    static member For(results: int) : NetworkSize =
        { Units = Math.Clamp(results / 50, 2, 6)
          Components = Math.Clamp(results / 25 - 1, 2, 12) }

/// Makes a member of small networks on a linear member's features. Each network is fitted without one stretch of the
/// results, and gives that stretch its values; so the member's disturbance and error are those of unseen results.
module internal Networks =
    /// A component with less than this share of the first one's variance is not used.
    [<Literal>]
    let private LeastVariance = 1e-5

    /// The principal components of the features as the priors weight them, then the linear estimate without each
    /// stretch. A small component is scaled up only half way, in logarithms, so that a network leans on it less. Gives
    /// the projection and its offset.
    let private projection (size: NetworkSize) (targets: Targets) (linear: BayesFit) : Matrix * float[] =
        let count, rows = linear.Priors.Length, targets.Count
        let feature k i = linear.Table[k, BayesFit.Leading + i]

        let means =
            Array.init count (fun i -> Seq.average (Seq.init rows (fun k -> feature k i)))

        let weighted =
            Matrix.Init(rows, count, (fun k i -> (feature k i - means[i]) * linear.Priors[i]))

        let covariance =
            Matrix<float>.Build.DenseOfArray((Gram.ofColumns weighted).ToArray())
            / float rows

        let eigen = covariance.Evd Symmetricity.Symmetric
        let variances = eigen.EigenValues |> Seq.map _.Real |> Seq.toArray
        let largest = Array.max variances

        let components =
            [| for c in count - 1 .. -1 .. 0 do
                   if variances[c] > LeastVariance * largest then
                       let scale = (variances[c] / largest) ** 0.25 / sqrt variances[c]
                       Array.init count (fun i -> scale * eigen.EigenVectors[i, c] * linear.Priors[i]) |]

        let table = BayesFit.whitened (targets.Whitening linear.Disturbance) linear.Table

        let estimates =
            BayesFit.heldOutCoefficients targets table linear.Priors
            |> Array.map (Array.skip BayesFit.Leading)

        let columns = Array.append (Array.truncate size.Components components) estimates

        Matrix.Init(count, columns.Length, (fun i j -> columns[j][i])),
        columns |> Array.map (fun column -> -(Array.sum (Array.map2 (*) column means)))

    /// The mean of several networks is one network with all their units. Each has the shared inputs, then its own.
    let private merged
        (projection: Matrix, offset: float[])
        (inputs: float[][])
        (units: int)
        (fits: float[][])
        : Network =
        let shared, share = offset.Length - fits.Length, 1.0 / float fits.Length
        let stride = shared + 2
        let outputAt, all = units * stride, units * fits.Length

        /// A network's weight on an input, from a place on.
        let weight (f: int) (at: int) (i: int) =
            if i < shared then fits[f][at + i]
            elif i = shared + f then fits[f][at + shared]
            else 0.0

        { Projection = projection
          Offset = offset
          Shared = shared
          Low = Array.init offset.Length (fun i -> inputs |> Seq.map (fun x -> x[i]) |> Seq.min)
          High = Array.init offset.Length (fun i -> inputs |> Seq.map (fun x -> x[i]) |> Seq.max)
          Hidden = Matrix.Init(offset.Length, all, (fun i u -> weight (u / units) (u % units * stride) i))
          Thresholds = Array.init all (fun u -> fits[u / units][u % units * stride + stride - 1])
          Weights =
            [| for u in 0 .. all - 1 -> share * fits[u / units][outputAt + u % units]
               for i in 0 .. offset.Length - 1 ->
                   share * Seq.sum (Seq.init fits.Length (fun f -> weight f (outputAt + units) i))
               yield fits |> Array.averageBy Array.last |] }

    /// The network, and the regression of what it leaves on its shared inputs and its value.
    let fit (forEach: ForEach) (size: NetworkSize) (targets: Targets) (fit: BayesFit) : Network * BayesFit =
        let rows = targets.Count
        let onto, offset = projection size targets fit
        let units, width = size.Units, offset.Length - BayesFit.Folds

        let inputs =
            Array.init rows (fun k ->
                let x = Array.copy offset
                Dense.addTransposedTimes x onto (fit.Table.Row(k).Slice(BayesFit.Leading, onto.Rows).ToArray())
                x)

        // What the unknown past left is taken out as the linear member found it.
        let cleaned = Array.map2 (-) targets.Values (BayesFit.trace targets fit)

        let without (index: int) =
            let first, stop = BayesFit.fold targets index
            let others = Array.append [| 0 .. first - 1 |] [| stop .. rows - 1 |]
            let pick (items: 'T[]) = Array.map (Array.get items) others
            let whitening = Whitening(fit.Disturbance, pick targets.Times, targets.Strands)

            let own =
                inputs
                |> Array.map (fun x -> Array.append x[.. width - 1] [| x[width + index] |])

            let network = NetworkFit(pick own, pick cleaned, whitening, units)

            let weights =
                network.Train(SeededRandom(int64 (onto.Rows * BayesFit.Folds + index)))

            let everywhere = own |> Array.map (fun x -> network.ValueAt(weights, x))

            // A wandering level lets each network choose its own constant, so they are brought to one.
            let shift = Array.average (pick (Array.map2 (-) cleaned everywhere))
            weights[weights.Length - 1] <- Array.last weights + shift
            weights, everywhere[first .. stop - 1] |> Array.map ((+) shift)

        let fits, heldOut =
            ForEach.map forEach without (Array.init BayesFit.Folds id) |> Array.unzip

        let values = Array.concat heldOut
        let table = BayesFit.table targets (width + 1) 0.0

        for k in 0 .. rows - 1 do
            table[k, 1] <- fit.Table[k, 1]
            ReadOnlySpan(inputs[k], 0, width).CopyTo(table.Row(k).Slice BayesFit.Leading)
            table[k, BayesFit.Leading + width] <- values[k]
            table[k, BayesFit.Leading + width + 1] <- targets.Values[k] - values[k]

        merged (onto, offset) inputs units fits,
        BayesFit.scalePriors targets table (Array.create (width + 1) 0.3) fit.Disturbance
        |> BayesFit.optimise targets
