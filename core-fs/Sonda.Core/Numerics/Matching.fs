namespace Sonda.Core

open System.Collections.Generic

/// Which equation gives which unknown, from where the unknowns occur alone (Dulmage and Mendelsohn's decomposition).
/// `occurring` lists the unknowns in each equation.
[<Sealed>]
type internal Matching(occurring: int[][], unknowns: int) =
    let equationOf = Array.create unknowns -1

    /// Kuhn's augmenting path. It goes no deeper than there are unknowns.
    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec assign (tried: HashSet<int>) (equation: int) : bool =
        let isFree (unknown: int) =
            tried.Add unknown
            && (equationOf[unknown] < 0 || assign tried equationOf[unknown])

        match Array.tryFind isFree occurring[equation] with
        | Some unknown ->
            equationOf[unknown] <- equation
            true
        | None -> false

    let spare =
        Array.init occurring.Length id
        |> Array.filter (fun equation -> not (assign (HashSet()) equation))

    let closure (next: int -> int seq) (first: int seq) : int[] =
        let reached, pending = HashSet first, Stack first

        while pending.Count > 0 do
            next (pending.Pop()) |> Seq.filter reached.Add |> Seq.iter pending.Push

        Array.sort (Seq.toArray reached)

    /// The equations that are too many for the unknowns in them.
    member _.Overdetermined() : int[] =
        closure (fun equation -> occurring[equation] |> Seq.map (Array.get equationOf)) spare

    /// The unknowns that are too many for the equations that they are in.
    member _.Underdetermined() : int[] =
        let all = seq { 0 .. unknowns - 1 }

        let sharing (unknown: int) =
            all
            |> Seq.filter (fun other -> equationOf[other] >= 0 && Array.contains unknown occurring[equationOf[other]])

        closure sharing (all |> Seq.filter (fun unknown -> equationOf[unknown] < 0))

    /// If neither has any: the smallest sets of equations and unknowns that must be solved together, each after those
    /// that it needs.
    member _.Blocks() : (int[] * int[])[] =
        let needs (unknown: int) =
            closure (fun other -> occurring[equationOf[other]]) [ unknown ]

        // The unknowns of one block need the same ones, and a block needs more than any block that it needs.
        Array.init unknowns id
        |> Array.groupBy needs
        |> List.ofArray
        |> List.sortBy (fun (needed, _) -> needed.Length)
        |> List.map (fun (_, own) -> Array.map (Array.get equationOf) own, own)
        |> List.toArray
