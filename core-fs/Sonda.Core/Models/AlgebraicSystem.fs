namespace Sonda.Core

open System
open MathNet.Numerics.LinearAlgebra

/// A model's algebraic equations. It refuses them if they are singular, and otherwise turns each variable into a node
/// of the states, parameters and inputs. So the rest of Sonda sees ordinary differential or difference equations.
/// `residuals` has the equations' nodes, in which variable i is the leaf `Op.Unknown` of that index.
[<Sealed>]
type internal AlgebraicSystem(spec: ModelSpec, graph: Graph, residuals: int[]) =
    /// With rows and columns of length 1, a singular value below this is rounding error.
    [<Literal>]
    let Singular = 1e-13

    /// A variable or an equation takes part in a dependence if it has this share in it.
    [<Literal>]
    let Involved = 1e-6

    /// The points at which a Jacobian is tried. Their inputs range from 0.01 to 1e6, since nothing is known of them.
    [<Literal>]
    let Trials = 16

    let equations = spec.Equations |> List.filter Algebraic.isEquation |> List.toArray

    let declarations, ranges =
        Algebraic.declarations spec |> List.toArray |> Array.unzip

    let leaves = Array.init ranges.Length (fun i -> graph.Leaf(Op.Unknown, i))

    let slopesIn (unknown: int) (roots: int[]) =
        let seed (leaf: Node) =
            if leaf.Op = Op.Unknown && leaf.A = unknown then
                graph.One
            else
                graph.Zero

        Derivative.along graph seed roots

    /// An unknown that only a condition looks at occurs too: its block must come first.
    let occurring =
        residuals
        |> Array.map (fun residual -> graph.Leaves(Op.Unknown, [| residual |]))

    let listed (items: string[]) =
        match items with
        | [| only |] -> only
        | _ -> String.Join(", ", items[.. items.Length - 2]) + " and " + Array.last items

    let names (unknowns: int[]) =
        listed (unknowns |> Array.sort |> Array.map (fun i -> $"'{declarations[i].Name}'"))

    /// By their count among the algebraic equations, since a job's lines do not start at its equations.
    let titles (some: int[]) =
        let numbers = listed (some |> Array.sort |> Array.map (fun i -> string (i + 1)))

        if equations.Length = 1 then "the algebraic equation"
        elif some.Length = 1 then $"algebraic equation {numbers}"
        else $"algebraic equations {numbers}"

    let refuse (some: int[]) (unknowns: int[]) (cause: string) : unit =
        let message = $"The algebraic system is singular: {cause}"

        if some.Length > 0 then
            Problem.refuseLine "model.equations" equations[Array.min some].Line message
        else
            Problem.refuse $"algebraic.{declarations[unknowns[0]].Name}" message

    let checkStructure (matching: Matching) =
        let surplus, loose = matching.Overdetermined(), matching.Underdetermined()

        let crowded =
            surplus |> Array.collect (Array.get occurring) |> Array.distinct |> Array.sort

        let holding =
            Array.init equations.Length id
            |> Array.filter (fun i -> occurring[i] |> Array.exists (fun unknown -> Array.contains unknown loose))

        let causes =
            [ if crowded.Length > 0 then
                  $"{titles surplus} have only {names crowded} to solve for"
              elif surplus.Length > 0 then
                  $"there is no algebraic variable in {titles surplus}"
              if holding.Length > 0 then
                  $"{names loose} have only {titles holding} to fix them"
              elif loose.Length > 0 then
                  $"no algebraic equation has {names loose} in it" ]

        let advice =
            if surplus |> Array.exists (fun i -> occurring[i].Length = 0) then
                "Declare what it is to be solved for in [algebraic]. An equation between states alone has an index "
                + "above 1: make one of them algebraic, and remove its own equation."
            else
                "Give each variable in [algebraic] one equation 0 = ... that depends on it."

        if not causes.IsEmpty then
            refuse (Array.append surplus holding) loose (String.Join(", and ", causes) + ". " + advice)

    let inOrderOfElimination (own: int[]) (unknowns: int[]) =
        let columnsOf (equation: int) =
            occurring[equation]
            |> Array.choose (fun unknown -> Array.tryFindIndex ((=) unknown) unknowns)

        ColumnOrder.find (Array.map columnsOf own) unknowns.Length
        |> Array.map (Array.get unknowns)

    let blockOf (own: int[]) (unknowns: int[]) : Block =
        let ownRoots = Array.map (Array.get residuals) own

        { Unknowns = Array.map (Array.get leaves) unknowns
          Ranges = Array.map (Array.get ranges) unknowns
          Residuals = ownRoots
          Entries =
            [| for column, unknown in Array.indexed unknowns do
                   for row, node in Array.indexed (slopesIn unknown ownRoots) do
                       if node <> graph.Zero then
                           row, column, node |] }

    /// The Jacobian at a random point, scaled; None where an entry is not finite, or is 0 by chance.
    let trialJacobian (block: Block) (trial: int) : Matrix<float> option =
        let random = SeededRandom(int64 trial)

        let near (value: float) (lower: float) (upper: float) =
            let reach = if value = 0.0 then 1.0 else 0.5 * abs value
            random.Between(Math.Max(lower, value - reach), Math.Min(upper, value + reach))

        let variables = List.toArray (spec.States @ spec.Parameters)
        let magnitude = 10.0 ** (float (trial / 2) * 8.0 / float (Trials / 2 - 1) - 2.0)

        let valueOf (leaf: Node) =
            match leaf.Op with
            | Op.Unknown -> near ranges[leaf.A].Start ranges[leaf.A].Lower ranges[leaf.A].Upper
            | Op.Variable when leaf.A < variables.Length ->
                near variables[leaf.A].Initial variables[leaf.A].Min variables[leaf.A].Max
            | _ -> near magnitude 0.0 infinity

        let nodes = block.Entries |> Array.map (fun (_, _, node) -> node)
        let tape = Tape.cut graph nodes

        let fixedAtRandom (node: Node) =
            if Op.arity node.Op = 0 && node.Op <> Op.Constant then
                { node with
                    Op = Op.Constant
                    Bits = BitConverter.DoubleToInt64Bits(valueOf node) }
            else
                node

        let values =
            Tape.interpret
                { tape with
                    Nodes = Array.map fixedAtRandom tape.Nodes }
                [||]
                [||]
                0.0

        if values |> Array.forall Double.IsNormal then
            let jacobian =
                Matrix<float>.Build.Dense(block.Unknowns.Length, block.Unknowns.Length)

            Array.iter2 (fun (row, column, _) value -> jacobian[row, column] <- value) block.Entries values

            let scaled (matrix: Matrix<float>) =
                matrix.NormalizeRows(infinity).NormalizeColumns infinity

            Some(scaled jacobian)
        else
            None

    /// Equations that depend on each other wherever they are tried, as when one is the sum of two others.
    let checkRank (own: int[]) (unknowns: int[]) (block: Block) =
        let last = unknowns.Length - 1

        let trials =
            Seq.init Trials (trialJacobian block)
            |> Seq.choose id
            |> Seq.map _.Svd()
            |> Seq.cache

        if
            not (Seq.isEmpty trials)
            && trials |> Seq.forall (fun svd -> svd.S[last] < Singular)
        then
            let svd = Seq.head trials
            let lost = [| 0..last |] |> Array.filter (fun k -> svd.S[k] < Singular)

            let among (all: int[]) (share: int -> int -> float) =
                [| for i in 0..last do
                       if lost |> Array.exists (fun k -> abs (share i k) > Involved) then
                           all[i] |]

            let dependent = among own (fun i k -> svd.U[i, k])
            let loose = among unknowns (fun i k -> svd.VT[k, i])

            refuse
                dependent
                loose
                ($"{titles dependent} depend on each other, so they do not fix {names loose}. "
                 + "Replace one of them by an equation that says something new.")

    /// Looks only at the slopes, since an unknown may cancel, or stand in a condition alone.
    let checkSlopes (own: int[]) (unknowns: int[]) (block: Block) =
        let inRow (row: int) =
            block.Entries
            |> Array.filter (fun (other, _, _) -> other = row)
            |> Array.map (fun (_, column, _) -> column)

        let loose =
            Matching(Array.init own.Length inRow, unknowns.Length).Underdetermined()
            |> Array.map (Array.get unknowns)

        if loose.Length > 0 then
            refuse
                own
                loose
                ($"in {titles own}, a small change of {names loose} can go without effect. "
                 + "A variable must do more than cancel or switch a condition.")

    /// The node of each algebraic variable. Raises `ProblemException` for a singular system.
    member _.Solve() : int[] =
        let matching = Matching(occurring, leaves.Length)
        checkStructure matching
        let solution = Array.copy leaves

        for own, unordered in matching.Blocks() do
            let unknowns = inOrderOfElimination own unordered
            let unsolved = blockOf own unknowns
            checkSlopes own unknowns unsolved

            if unknowns.Length > 1 then
                checkRank own unknowns unsolved

            let isOwn (leaf: Node) =
                leaf.Op = Op.Unknown && Array.contains leaf.A unknowns

            let earlier =
                Array.zip leaves solution |> Array.filter (fun (leaf, node) -> leaf <> node)

            let block = Implicit.substituteIn graph earlier unsolved

            let nodes =
                if Derivative.isAffineIn isOwn graph unsolved.Residuals then
                    Implicit.ofLinear graph block
                else
                    Implicit.ofAny graph block

            for unknown, node in Array.zip unknowns nodes do
                solution[unknown] <- node

        solution
