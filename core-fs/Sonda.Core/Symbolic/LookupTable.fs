namespace Sonda.Core

open System

/// How a table runs between its points. Beyond them it goes on in a straight line.
type Interpolation =
    | Linear = 0
    /// Smooth, and never beyond the two values on either side.
    | Cubic = 1

/// A function of one or two arguments that is given at points. Make one with the module of this name.
[<Sealed>]
type LookupTable internal (axes: float[][], terms: int, coefficients: float[]) =
    let listOf (numbers: float[]) =
        Apply(Op.Numbers, Array.map Literal numbers)

    /// For each axis: its points, and where each piece's polynomial is centred.
    let lists =
        axes
        |> Array.map (fun points -> listOf points, listOf (Array.append points[..0] points))

    let coefficientList = listOf coefficients

    /// How many arguments it takes.
    member _.Arguments: int = axes.Length

    /// A polynomial whose coefficients are looked up, so that its derivatives of every order are exact.
    member internal _.At(arguments: Expr list) : Expr =
        let pieces, distances =
            Array.unzip
                [| for argument, (points, centres) in Seq.zip arguments lists do
                       let piece = Apply(Op.Locate, [| argument; points |])
                       piece, argument - Apply(Op.Pick, [| piece; centres |]) |]

        let cell =
            match pieces with
            | [| row; column |] -> row * float (axes[1].Length + 1) + column
            | _ -> pieces[0]

        let first = cell * float (pown terms axes.Length)

        let coefficient (position: int) =
            Apply(Op.Pick, [| first + float position; coefficientList |])

        let horner (distance: Expr) (coefficientOf: int -> Expr) =
            List.init terms coefficientOf
            |> List.reduceBack (fun low rest -> low + distance * rest)

        match distances with
        | [| x; y |] -> horner x (fun p -> horner y (fun q -> coefficient (p * terms + q)))
        | _ -> horner distances[0] coefficient

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module LookupTable =
    /// Far more than any curve or map from a data sheet has.
    [<Literal>]
    let private MostPoints = 20_000

    let private secants (x: float[]) (y: float[]) =
        Array.init (x.Length - 1) (fun k -> (y[k + 1] - y[k]) / (x[k + 1] - x[k]))

    /// Slopes that keep a cubic monotone: the weighted harmonic mean of the secants (Fritsch and Butland, 1984). At the
    /// ends, a three-point formula that is cut back to keep the shape, as in Moler's pchip.
    let private monotoneSlopes (x: float[]) (y: float[]) : float[] =
        let secant, last = secants x y, x.Length - 1
        let width (k: int) = x[k + 1] - x[k]

        let atEnd (near: int) (far: int) =
            let slope =
                secant[near]
                + width near * (secant[near] - secant[far]) / (width near + width far)

            if slope * secant[near] <= 0.0 then
                0.0
            elif secant[near] * secant[far] <= 0.0 && abs slope > 3.0 * abs secant[near] then
                3.0 * secant[near]
            else
                slope

        let inside (k: int) =
            let before, after = 2.0 * width k + width (k - 1), width k + 2.0 * width (k - 1)

            if secant[k - 1] * secant[k] > 0.0 then
                (before + after) / (before / secant[k - 1] + after / secant[k])
            else
                0.0

        Array.init x.Length (fun k ->
            if last = 1 then secant[0]
            elif k = 0 then atEnd 0 1
            elif k = last then atEnd (last - 1) (last - 2)
            else inside k)

    /// The coefficients of each piece, lowest power first: the line before the first point, those between points, and
    /// the line after the last. They are linear in the values and the slopes. A linear table has no use for the slopes.
    let private pieces (interpolation: Interpolation) (x: float[]) (y: float[]) (slopes: float[]) : float[][] =
        let secant, last = secants x y, x.Length - 1

        Array.init (x.Length + 1) (fun piece ->
            let k = max 0 (piece - 1)

            if interpolation = Interpolation.Linear then
                [| y[k]; secant[min k (last - 1)] |]
            elif piece = 0 || k = last then
                [| y[k]; slopes[k]; 0.0; 0.0 |]
            else
                let width = x[k + 1] - x[k]
                let excess = slopes[k] + slopes[k + 1] - 2.0 * secant[k]

                [| y[k]
                   slopes[k]
                   (secant[k] - slopes[k] - excess) / width
                   excess / (width * width) |])

    let private checkFinite (name: string) (values: float[]) =
        if values.Length > MostPoints then
            Problem.refuse "" $"The table has {values.Length} points; the limit is {MostPoints}."

        for value in values do
            if not (Double.IsFinite value) then
                Problem.refuse "" $"The table's {name} has {Problem.show value}. Give finite numbers."

    /// The positions of an axis's points, in rising order.
    let private risingOrder (name: string) (points: float[]) : int[] =
        checkFinite name points

        if points.Length < 2 then
            Problem.refuse "" $"The table's {name} needs two or more points, but has {points.Length}."

        let rises = points[0] < points[points.Length - 1]

        for a, b in Array.pairwise points do
            if a = b || (a < b) <> rises then
                Problem.refuse
                    ""
                    $"The table's {name} goes from {Problem.show a} to {Problem.show b}. It must rise throughout, or fall throughout."

        Array.init points.Length (fun k -> if rises then k else points.Length - 1 - k)

    let private checkInterpolation (interpolation: Interpolation) =
        if not (Enum.IsDefined interpolation) then
            Problem.refuse "" "The interpolation must be linear or cubic."

    /// A table of one argument: y at each x.
    let curve (interpolation: Interpolation) (x: float[]) (y: float[]) : LookupTable =
        checkInterpolation interpolation
        let order = risingOrder "x" x
        checkFinite "y" y

        if y.Length <> x.Length then
            Problem.refuse "" $"The table has {x.Length} values of x, but {y.Length} of y."

        let points, values = Array.map (Array.get x) order, Array.map (Array.get y) order
        let all = pieces interpolation points values (monotoneSlopes points values)
        LookupTable([| points |], all[0].Length, Array.concat all)

    /// A table of two arguments: z[i, j] at x[i] and y[j]. It is the tensor product of the curves along each axis.
    let surface (interpolation: Interpolation) (x: float[]) (y: float[]) (z: float[,]) : LookupTable =
        checkInterpolation interpolation
        let rows, columns = risingOrder "x" x, risingOrder "y" y
        checkFinite "z" (Seq.toArray (Seq.cast<float> z))

        if Array2D.length1 z <> x.Length || Array2D.length2 z <> y.Length then
            Problem.refuse
                ""
                $"The table's z is {Array2D.length1 z} by {Array2D.length2 z}, but needs a row for each x and a column for each y: {x.Length} by {y.Length}."

        let xs, ys = Array.map (Array.get x) rows, Array.map (Array.get y) columns
        let values = [| for i in rows -> [| for j in columns -> z[i, j] |] |]

        let inX =
            values |> Array.transpose |> Array.map (monotoneSlopes xs) |> Array.transpose

        let alongY =
            Array.map (fun (row: float[]) -> pieces interpolation ys row (monotoneSlopes ys row))

        let ofValues, ofSlopes = alongY values, alongY inX
        let terms = ofValues.[0].[0].Length

        // For each piece along y and power of y: the pieces along x of that coefficient.
        let alongX =
            Array2D.init (ys.Length + 1) terms (fun column q ->
                let across = Array.map (fun (row: float[][]) -> row[column][q])
                pieces interpolation xs (across ofValues) (across ofSlopes))

        let coefficients =
            [| for row in 0 .. xs.Length do
                   for column in 0 .. ys.Length do
                       for p in 0 .. terms - 1 do
                           for q in 0 .. terms - 1 -> alongX.[column, q].[row].[p] |]

        LookupTable([| xs; ys |], terms, coefficients)

    /// The table's value at one argument, or two.
    let at (table: LookupTable) (arguments: Expr list) : Expr =
        if arguments.Length <> table.Arguments then
            Problem.refuse "" $"The table takes {table.Arguments} arguments, but has {arguments.Length}."

        table.At arguments
