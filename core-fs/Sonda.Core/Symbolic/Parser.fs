namespace Sonda.Core

open System
open FParsec

/// What the left side of an equation defines.
[<RequireQualifiedAccess>]
type Defines =
    /// `der(x)`: the rate of change of a state.
    | Derivative
    /// `next(x)`: a state at the next sample.
    | Next
    /// An intermediate value.
    | Value

/// One definition. `Line` counts from 1 in the text that it came from, and is 0 if it was built in code.
type Equation =
    { Defines: Defines
      Name: string
      Right: Expr
      Line: int }

/// Where a piece of equation text stands, and what it may use.
[<NoEquality; NoComparison>]
type internal Reading =
    {
        Scope: Scope
        Indices: Indices
        /// Of nesting.
        Depth: int
        /// Where a mistake is reported.
        Key: string
        Line: int
    }

/// The grammar of equation text.
module internal Grammar =
    type private Rule<'T> = Parser<'T, Reading>

    /// The left side of an algebraic equation, which stands where an intermediate value has its name.
    [<Literal>]
    let Zero = "0"

    let private startsName (c: char) = Char.IsLetter c || c = '_'
    let private continuesName (c: char) = Char.IsLetterOrDigit c || c = '_'

    let isIdentifier (name: string) : bool =
        let stem = Indexing.stemOf name
        stem.Length > 0 && startsName stem[0] && String.forall continuesName stem

    let private blanks: Rule<unit> = skipManySatisfy Char.IsWhiteSpace
    let private symbol (text: string) : Rule<unit> = skipString text >>. blanks

    let private name: Rule<string> =
        many1Satisfy2L startsName continuesName "a name" .>> blanks

    let private word (text: string) : Rule<unit> =
        attempt (skipString text >>. nextCharSatisfiesNot continuesName) >>. blanks

    let private number: Rule<Expr> =
        let options =
            NumberLiteralOptions.AllowFraction
            ||| NumberLiteralOptions.AllowFractionWOIntegerPart
            ||| NumberLiteralOptions.AllowExponent

        numberLiteral options "a number" .>> blanks
        |>> fun literal -> Literal(Double.Parse(literal.String, Globalization.CultureInfo.InvariantCulture))

    let private unaryFunctions =
        [ "exp", Op.Exp
          "log", Op.Log
          "sqrt", Op.Sqrt
          "sin", Op.Sin
          "cos", Op.Cos
          "tan", Op.Tan
          "tanh", Op.Tanh
          "floor", Op.Floor
          "abs", Op.Abs ]

    let private call (reading: Reading) (callee: string) (arguments: Expr list) : Rule<Expr> =
        let takes (count: string) =
            failFatally $"'{callee}' takes {count}, but has {arguments.Length}."

        match callee, arguments, List.tryFind (fun (known, _) -> known = callee) unaryFunctions with
        | _ when reading.Scope.Tables.ContainsKey callee ->
            match reading.Scope.Tables[callee] with
            | table when table.Arguments = arguments.Length -> preturn (table.At arguments)
            | table ->
                takes (
                    if table.Arguments = 1 then
                        "one argument"
                    else
                        "two arguments"
                )
        | _, [ a ], Some(_, op) -> preturn (Apply(op, [| a |]))
        | _, _, Some _ -> takes "one argument"
        | "min", _ :: _ :: _, _ -> preturn (List.reduce Expr.min arguments)
        | "max", _ :: _ :: _, _ -> preturn (List.reduce Expr.max arguments)
        | ("min" | "max"), _, _ -> takes "two or more arguments"
        | "logmean", [ a; b ], _ -> preturn (Expr.logMean a b)
        | "mod", [ a; b ], _ -> preturn (Expr.modulo a b)
        | "atan2", [ y; x ], _ -> preturn (Expr.Atan2(y, x))
        | ("logmean" | "mod" | "atan2"), _, _ -> takes "two arguments"
        | "if", [ condition; a; b ], _ ->
            match Indexing.decide reading.Scope reading.Indices condition with
            | Some holds -> preturn (if holds then a else b)
            | None -> preturn (Expr.choose condition a b)
        | "if", _, _ -> takes "three arguments (condition, value if true, value if false)"
        | "log10", [ a ], _ -> preturn (Apply(Op.Log, [| a |]) / Literal(log 10.0))
        | "log10", _, _ -> takes "one argument"
        | "delay", [ value; dead ], _ -> preturn (Expr.delay value dead)
        | "delay", _, _ -> takes "two arguments (value, dead time)"
        | "ln", _, _ -> failFatally "There is no function 'ln'. The natural logarithm is 'log'."
        | _ ->
            let known =
                List.ofSeq reading.Scope.Tables.Keys
                @ List.map fst unaryFunctions
                @ [ "min"; "max"; "if"; "log10"; "logmean"; "delay"; "mod"; "atan2"; "sum" ]

            failFatally $"There is no function '{callee}'. {Spelling.suggest callee known}"

    let private nested (rule: Rule<Expr>) : Rule<Expr> =
        fun stream ->
            let outer = stream.UserState

            if outer.Depth >= Limits.Nesting then
                Reply(FatalError, messageError $"It nests over {Limits.Nesting} deep. Give the inner parts names.")
            else
                stream.UserState <- { outer with Depth = outer.Depth + 1 }
                let reply = rule stream
                stream.UserState <- outer
                reply

    /// Left-associative operators. A loop, so that a sum of any length needs no stack.
    let private chain (operand: Rule<Expr>) (operator: Rule<Expr -> Expr -> Expr>) : Rule<Expr> =
        let rest = many ((operator <?> "an operator") .>>. operand)
        pipe2 operand rest (List.fold (fun left (combine, right) -> combine left right))

    let private explain (text: string) (error: ParserError) : string =
        let messages = ErrorMessageList.ToSortedArray error.Messages
        let at = int error.Position.Index
        let start = max 0 (at - 40)

        // A character of two UTF-16 units is shown whole, or not at all.
        let wholeStart =
            if start < at && Char.IsLowSurrogate text[start] then
                start + 1
            else
                start

        let before = text.Substring(wholeStart, at - wholeStart).TrimStart()

        let expected =
            messages
            |> Array.choose (function
                | Expected label -> Some label
                | ExpectedString literal -> Some $"'{literal}'"
                | _ -> None)

        let stated =
            messages
            |> Array.tryPick (function
                | Message message -> Some message
                | _ -> None)

        match stated with
        | Some message -> message
        | None ->
            let found =
                if at < text.Length then
                    $"'{Globalization.StringInfo.GetNextTextElement(text, at)}'"
                else
                    "the end of the line"

            let place =
                if before = "" then
                    "at the start"
                else
                    $"after \"{before}\""

            let wanted = String.Join(" or ", Array.distinct expected)
            $"Expected {wanted} {place} (column {at + 1}), but found {found}."

    let private refuse (reading: Reading) (message: string) : 'T =
        Problem.refuseLine reading.Key reading.Line (Indexing.describe reading.Indices + message)

    let private parse (rule: Rule<'T>) (reading: Reading) (text: string) : 'T =
        match runParserOnString (blanks >>. rule .>> (eof <?> "the end of the line")) reading "" text with
        | Success(result, _, _) -> result
        | Failure(_, error, _) -> refuse reading (explain text error)

    let private wholeOf (reading: Reading) (index: Expr) : int =
        Indexing.whole reading.Scope index |> Result.defaultWith (refuse reading)

    /// Reads a text once for each value of its `for` clauses, which are read with `bound`; once if it has none.
    let private repeated (rule: Rule<'T>) (bound: Rule<Expr>) (reading: Reading) (text: string) : 'T list =
        let body, loops = Indexing.split text

        let within (loop: Loop) (outer: Reading) =
            if String.IsNullOrWhiteSpace loop.First || String.IsNullOrWhiteSpace loop.Last then
                refuse outer $"Write a range with both its ends, as in 'for {loop.Index} in 1..10'."

            let endOf (written: string) =
                wholeOf outer (parse bound outer written)

            [ for value in endOf loop.First .. endOf loop.Last do
                  if not (reading.Scope.TrySpend text.Length) then
                      refuse reading "The ranges repeat this too often. Use a smaller model."

                  { outer with
                      Indices = (loop.Index, Literal(float value)) :: outer.Indices } ]

        loops
        |> List.fold (fun readings loop -> List.collect (within loop) readings) [ reading ]
        |> List.map (fun one -> parse rule one body)

    /// After `sum(`: the terms, up to the bracket that closes it.
    let private sumOf (term: Rule<Expr>) : Rule<Expr> =
        fun stream ->
            let rest = stream.PeekString(int (stream.IndexOfLastCharPlus1 - stream.Index))

            match Indexing.depths rest |> Seq.tryFindIndex (fun depth -> depth < 0) with
            | Some length when not (snd (Indexing.split rest[.. length - 1])).IsEmpty ->
                // Blanks keep the columns of messages right.
                let text = String(' ', int stream.Index) + stream.Read length
                let terms = repeated term term stream.UserState text
                Reply(if terms.IsEmpty then Literal 0.0 else List.reduce (+) terms)
            | _ -> Reply(FatalError, messageError "A sum is written sum(x[i] for i in 1..10).")

    /// A name, with its indices worked out. That of an index stands for its value.
    let private reference (index: Rule<Expr>) (stem: string) : Rule<Expr> =
        let indices = between (symbol "[") (symbol "]") (sepBy1 index (symbol ","))

        pipe2 (opt (indices <?> "")) getUserState (fun given reading ->
            match given, List.tryFind (fun (own, _) -> own = stem) reading.Indices with
            | Some list, _ -> Named(Indexing.nameOf stem (List.map (wholeOf reading) list))
            | None, Some(_, value) -> value
            | None, None -> Named stem)

    let private expression: Rule<Expr> =
        let whole, wholeRef = createParserForwardedToRef ()
        let signed, signedRef = createParserForwardedToRef ()
        let negation, negationRef = createParserForwardedToRef ()
        let bracketed (rule: Rule<'T>) = between (symbol "(") (symbol ")") rule

        let callOf (callee: string) (reading: Reading) =
            if callee = "sum" && not (reading.Scope.Tables.ContainsKey callee) then
                bracketed (sumOf (nested whole)) <?> "an operator"
            else
                (bracketed (sepBy (nested whole) (symbol ",")) <?> "an operator")
                >>= call reading callee

        let nameOrCall =
            name .>>. getUserState
            >>= fun (stem, reading) -> callOf stem reading <|> reference (nested whole) stem

        let caret =
            symbol "^" <|> (symbol "**" >>. failFatally "A power is written with '^'.")

        let power =
            pipe2
                (number <|> nameOrCall <|> bracketed (nested whole))
                (opt (caret <?> "an operator" >>. nested signed))
                (fun a exponent ->
                    match exponent with
                    | Some b -> Expr.Pow(a, b)
                    | None -> a)

        signedRef.Value <-
            (symbol "-" >>. nested signed |>> (~-))
            <|> (symbol "+" >>. nested signed)
            <|> power
            <?> "a number, a name or '('"

        let product = chain signed ((symbol "*" >>% (*)) <|> (symbol "/" >>% (/)))
        let sum = chain product ((symbol "+" >>% (+)) <|> (symbol "-" >>% (-)))

        let relation =
            choice
                [ symbol "<=" >>% Expr.lessOrEqual
                  symbol ">=" >>% (fun a b -> Expr.lessOrEqual b a)
                  symbol "==" >>% Expr.equal
                  symbol "!=" >>% (fun a b -> Expr.isFalse (Expr.equal a b))
                  symbol "<" >>% Expr.less
                  symbol ">" >>% (fun a b -> Expr.less b a) ]
            <?> "an operator"

        let comparison =
            sum .>>. many (relation .>>. sum)
            >>= function
                | a, [] -> preturn a
                | a, [ (compare, b) ] -> preturn (compare a b)
                | _ -> failFatally "Comparisons do not chain. Write 'a < x and x < b'."

        negationRef.Value <-
            (word "not" >>. nested negation |>> Expr.isFalse) <|> comparison
            <?> "a number, a name or '('"

        wholeRef.Value <- chain (chain negation (word "and" >>% Expr.both)) (word "or" >>% Expr.either)
        whole

    let private definition: Rule<(Defines * string) * Expr> =
        let defined =
            name
            >>= reference expression
            >>= function
                | Named full -> preturn full
                | _ -> failFatally "An index cannot be defined. Give it another name."

        let left =
            defined .>>. opt (between (symbol "(") (symbol ")") defined)
            >>= function
                | "der", Some state -> preturn (Defines.Derivative, state)
                | "next", Some state -> preturn (Defines.Next, state)
                | value, None -> preturn (Defines.Value, value)
                | _ -> failFatally "The left side must be der(x), next(x), a name or 0."

        let leibniz =
            (symbol "/" <|> symbol "'")
            >>. failFatally "A rate of change is written der(x) = ..."

        let zero = word Zero >>% (Defines.Value, Zero)

        (left <|> (zero <?> "0")) .>> (symbol "=" <|> (leibniz <?> "'='"))
        .>>. expression

    let private uncommented (line: string) =
        match line.IndexOf '#' with
        | -1 -> line
        | start -> line.Substring(0, start)

    let private readingOf (scope: Scope) (key: string) (line: int) : Reading =
        { Scope = scope
          Indices = []
          Depth = 0
          Key = key
          Line = line }

    /// One expression, with values for some indices; `key` is where an error is reported.
    let parseExpression (scope: Scope) (indices: (string * int) seq) (key: string) (text: string) : Expr =
        let reading =
            { readingOf scope key 0 with
                Indices = List.rev [ for index, value in indices -> index, Literal(float value) ] }

        parse expression reading (uncommented text)

    /// An index, or an end of its range.
    let parseIndex (scope: Scope) (key: string) (text: string) : int =
        wholeOf (readingOf scope key 0) (parseExpression scope [] key text)

    let parseEquations (scope: Scope) (text: string) : Equation list =
        [ for index, line in Seq.indexed (text.ReplaceLineEndings("\n").Split '\n') do
              let code, reading = uncommented line, readingOf scope "model.equations" (index + 1)

              if not (String.IsNullOrWhiteSpace code) then
                  for (defines, defined), right in repeated definition expression reading code do
                      { Defines = defines
                        Name = defined
                        Right = right
                        Line = index + 1 } ]

/// Reads the equation text of job files.
[<RequireQualifiedAccess>]
module Parse =
    /// One expression, such as `k * pA^2`.
    let expression (text: string) : Expr =
        Grammar.parseExpression (Scope()) [] "" text

    /// One definition a line: `der(x) = ...`, `next(x) = ...`, `name = ...` or `0 = ...`.
    let equations (text: string) : Equation list = Grammar.parseEquations (Scope()) text

    /// The same, for text that has constants in its indices and ranges, or that calls tables.
    let equationsWith
        (constants: (string * float) list)
        (tables: (string * LookupTable) list)
        (text: string)
        : Equation list =
        let scope = Scope()
        constants |> List.iter (fun (name, value) -> scope.Constants[name] <- value)
        tables |> List.iter (fun (name, table) -> scope.Tables[name] <- table)
        Grammar.parseEquations scope text
