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

/// The grammar of equation text. The parsers' user state is the depth of nesting.
module internal Grammar =
    type private Rule<'T> = Parser<'T, int>

    /// The left side of an algebraic equation, which stands where an intermediate value has its name.
    [<Literal>]
    let Zero = "0"

    let private startsName (c: char) = Char.IsLetter c || c = '_'
    let private continuesName (c: char) = Char.IsLetterOrDigit c || c = '_'

    let isIdentifier (name: string) : bool =
        name.Length > 0 && startsName name[0] && String.forall continuesName name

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
          "abs", Op.Abs ]

    let private call (callee: string) (arguments: Expr list) : Rule<Expr> =
        let takes (count: string) =
            failFatally $"'{callee}' takes {count}, but has {arguments.Length}."

        match callee, arguments, List.tryFind (fun (known, _) -> known = callee) unaryFunctions with
        | _, [ a ], Some(_, op) -> preturn (Apply(op, [| a |]))
        | _, _, Some _ -> takes "one argument"
        | "min", _ :: _ :: _, _ -> preturn (List.reduce Expr.min arguments)
        | "max", _ :: _ :: _, _ -> preturn (List.reduce Expr.max arguments)
        | ("min" | "max"), _, _ -> takes "two or more arguments"
        | "logmean", [ a; b ], _ -> preturn (Expr.logMean a b)
        | "logmean", _, _ -> takes "two arguments"
        | "if", [ condition; a; b ], _ -> preturn (Expr.choose condition a b)
        | "if", _, _ -> takes "three arguments (condition, value if true, value if false)"
        | "log10", [ a ], _ -> preturn (Apply(Op.Log, [| a |]) / Literal(log 10.0))
        | "log10", _, _ -> takes "one argument"
        | "delay", [ value; dead ], _ -> preturn (Expr.delay value dead)
        | "delay", _, _ -> takes "two arguments (value, dead time)"
        | "ln", _, _ -> failFatally "There is no function 'ln'. The natural logarithm is 'log'."
        | _ ->
            let known =
                List.map fst unaryFunctions
                @ [ "min"; "max"; "if"; "log10"; "logmean"; "delay" ]

            failFatally $"There is no function '{callee}'. {Spelling.suggest callee known}"

    let private nested (rule: Rule<Expr>) : Rule<Expr> =
        fun stream ->
            if stream.UserState >= Limits.Nesting then
                Reply(FatalError, messageError $"It nests over {Limits.Nesting} deep. Give the inner parts names.")
            else
                stream.UserState <- stream.UserState + 1
                let reply = rule stream
                stream.UserState <- stream.UserState - 1
                reply

    /// Left-associative operators. A loop, so that a sum of any length needs no stack.
    let private chain (operand: Rule<Expr>) (operator: Rule<Expr -> Expr -> Expr>) : Rule<Expr> =
        let rest = many ((operator <?> "an operator") .>>. operand)
        pipe2 operand rest (List.fold (fun left (combine, right) -> combine left right))

    let private expression: Rule<Expr> =
        let whole, wholeRef = createParserForwardedToRef ()
        let signed, signedRef = createParserForwardedToRef ()
        let negation, negationRef = createParserForwardedToRef ()
        let bracketed (rule: Rule<'T>) = between (symbol "(") (symbol ")") rule

        let nameOrCall =
            name .>>. opt (bracketed (sepBy (nested whole) (symbol ",")) <?> "an operator")
            >>= function
                | callee, Some arguments -> call callee arguments
                | plain, None -> preturn (Named plain)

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
        let left =
            name .>>. opt (between (symbol "(") (symbol ")") name)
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

    let private parse (rule: Rule<'T>) (key: string) (line: int) (text: string) : 'T =
        match runParserOnString (blanks >>. rule .>> (eof <?> "the end of the line")) 0 "" text with
        | Success(result, _, _) -> result
        | Failure(_, error, _) -> Problem.refuseLine key line (explain text error)

    let private uncommented (line: string) =
        match line.IndexOf '#' with
        | -1 -> line
        | start -> line.Substring(0, start)

    /// One expression; `key` is where an error is reported.
    let parseExpression (key: string) (text: string) : Expr =
        parse expression key 0 (uncommented text)

    let parseEquations (text: string) : Equation list =
        [ for index, line in Seq.indexed (text.ReplaceLineEndings("\n").Split '\n') do
              let code = uncommented line

              if not (String.IsNullOrWhiteSpace code) then
                  let (defines, defined), right = parse definition "model.equations" (index + 1) code

                  { Defines = defines
                    Name = defined
                    Right = right
                    Line = index + 1 } ]

/// Reads the equation text of job files.
[<RequireQualifiedAccess>]
module Parse =
    /// One expression, such as `k * pA^2`.
    let expression (text: string) : Expr = Grammar.parseExpression "" text

    /// One definition a line: `der(x) = ...`, `next(x) = ...`, `name = ...` or `0 = ...`.
    let equations (text: string) : Equation list = Grammar.parseEquations text
