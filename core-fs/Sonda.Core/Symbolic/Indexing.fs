namespace Sonda.Core

open System
open System.Collections.Generic
open System.Text.RegularExpressions

/// What equation text may use as it is read: constants, in indices and their ranges, and tables.
[<Sealed>]
type internal Scope() =
    /// Many times the longest job, and read in seconds.
    [<Literal>]
    let MostCharacters = 20_000_000L

    let mutable characters = 0L

    member val Constants: Dictionary<string, float> = Dictionary()
    member val Tables: Dictionary<string, LookupTable> = Dictionary()

    /// Counts text that is read again for each index. False once ranges within ranges have made too much of it.
    member _.TrySpend(length: int) : bool =
        characters <- characters + int64 length
        characters <= MostCharacters

/// The value of each index, outermost last. Each is a literal of its own, by which a formula shows that it uses it.
type internal Indices = (string * Expr) list

/// `for i in 2..16`, as it is written.
type internal Loop =
    { Index: string
      First: string
      Last: string }

/// Indexed names, and the `for` clauses that repeat a piece of text.
module internal Indexing =
    /// No index or range needs a deeper formula.
    [<Literal>]
    let private Deepest = 200

    let private clause =
        Regex(@"\G(?<!\w)for\s+(?!(?:and|or)\b)([\p{L}_]\w*)\s+in(?!\w)", RegexOptions.CultureInvariant)

    let private subscript =
        Regex(@"\[(0|-?[1-9][0-9]*)(,(0|-?[1-9][0-9]*))*\]\z", RegexOptions.CultureInvariant)

    /// `x[3]`, or `x[3,1]`.
    let nameOf (stem: string) (indices: int seq) : string =
        let written =
            indices
            |> Seq.map (fun i -> i.ToString Globalization.CultureInfo.InvariantCulture)

        stem + "[" + String.Join(",", written) + "]"

    /// `x` for `x[3]`, and for `x`.
    let stemOf (name: string) : string =
        if name.EndsWith ']' then
            subscript.Replace(name, "")
        else
            name

    /// What begins a message about one repetition, such as "For i = 3: ".
    let describe (indices: Indices) : string =
        match [ for name, value in List.rev indices -> $"{name} = {Problem.show (Expr.tryNumber value).Value}" ] with
        | [] -> ""
        | values -> "For " + String.Join(", ", values) + ": "

    /// The value of a formula of numbers and constants; otherwise a name in it that is no constant.
    let evaluate (scope: Scope) (expr: Expr) : Result<float, string> =
        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec valueOf (depth: int) (part: Expr) =
            match part with
            | Literal value -> Ok value
            | Named name when scope.Constants.ContainsKey name -> Ok scope.Constants[name]
            | Named "pi" -> Ok Math.PI
            | Named name -> Error $"'{name}'"
            | Apply(op, _) when op < Op.Negate || Op.looksUp op -> Error "a table or a delay"
            | Apply _ when depth > Deepest || not (scope.TrySpend 1) -> Error "so long a formula"
            | Apply(op, operands) ->
                let values = Array.map (valueOf (depth + 1)) operands

                let at (position: int) =
                    values
                    |> Array.tryItem position
                    |> Option.bind Result.toOption
                    |> Option.defaultValue 0.0

                values
                |> Array.tryFind Result.isError
                |> Option.defaultWith (fun () -> Ok(Op.apply op (at 0) (at 1) (at 2)))

        valueOf 0 expr

    /// The value of a formula of numbers alone.
    let tryNumber (expr: Expr) : float option =
        Result.toOption (evaluate (Scope()) expr)

    /// As `evaluate`, for an index, or else what is wrong with it.
    let whole (scope: Scope) (expr: Expr) : Result<int, string> =
        match evaluate scope expr with
        | Ok value when Double.IsInteger value && abs value <= float Limits.GraphNodes -> Ok(int value)
        | Ok value ->
            Error $"An index must be a whole number up to {Limits.GraphNodes}, but this is {Problem.show value}."
        | Error cause -> Error $"An index may use only numbers, constants and the indices of 'for', and not {cause}."

    /// Whether a condition holds, if it is one on the indices. The branch that it rules out may then name anything.
    let decide (scope: Scope) (indices: Indices) (condition: Expr) : bool option =
        // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec usesIndex (part: Expr) =
            match part with
            | Apply(_, operands) -> Array.exists usesIndex operands
            | _ -> indices |> List.exists (fun (_, value) -> obj.ReferenceEquals(value, part))

        match
            (if indices.IsEmpty then
                 Error ""
             else
                 evaluate scope condition)
        with
        | Ok value when not (Double.IsNaN value) && usesIndex condition -> Some(value <> 0.0)
        | _ -> None

    /// For each character, how many brackets are open after it.
    let depths (text: string) : int seq =
        let change (c: char) =
            match c with
            | '('
            | '[' -> 1
            | ')'
            | ']' -> -1
            | _ -> 0

        text |> Seq.scan (fun depth c -> depth + change c) 0 |> Seq.skip 1

    /// The text before its `for` clauses, and those. A clause without `..` has all its text as `First`.
    let split (text: string) : string * Loop list =
        let found =
            if text.Contains("for", StringComparison.Ordinal) then
                depths text
                |> Seq.indexed
                |> Seq.filter (fun (at, depth) -> depth = 0 && text[at] = 'f')
                |> Seq.map (fun (at, _) -> clause.Match(text, at))
                |> Seq.filter _.Success
                |> Seq.toList
            else
                []

        let loopOf (head: Match) (stop: int) =
            let bounds = text[head.Index + head.Length .. stop - 1].Split("..", 2)

            { Index = head.Groups[1].Value
              First = bounds[0]
              Last = Array.tryItem 1 bounds |> Option.defaultValue "" }

        let stops = (found |> List.map _.Index) @ [ text.Length ]
        text.Substring(0, stops.Head), List.map2 loopOf found stops.Tail
