/// Each expected value was read from a checkpoint written by the release that introduced its form, so far release 1.
/// If one changes, users' checkpoints no longer open: mend the code, never the value.
module internal Sonda.Core.Tests.FingerprintTests

open System
open Expecto
open FSharp.Reflection
open Sonda.Core

/// Equations, and the fingerprint that they have with a sensor `gauge` on `x`.
/// Forms such as `>` and `logmean` are made of other operations, and what they are made of is hashed.
let private released =
    [ "der(x) = 2.5", "9b4fe8de4622e3aa"
      "der(x) = t", "7d78c92720a9ecc8"
      "der(x) = -x", "2034832e4d3f85ab"
      "der(x) = exp(x)", "d2728944dcd49d7f"
      "der(x) = log(x)", "b46b8936d2e82538"
      "der(x) = sqrt(x)", "99543ec4975c1e11"
      "der(x) = sin(x)", "8148b41994a9a60d"
      "der(x) = cos(x)", "461176a47d806923"
      "der(x) = tan(x)", "733b9d7f68938917"
      "der(x) = tanh(x)", "13ad2690aab7d8ab"
      "der(x) = abs(x)", "edfe6b10583b400f"
      "der(x) = x + u", "d4133655cfb6fa24"
      "der(x) = x - u", "201aa0cd334d7379"
      "der(x) = x * u", "64f48d2b0ceb64ca"
      "der(x) = x / u", "37ea7406d437d29d"
      "der(x) = x ^ u", "81e8ac98a5d25937"
      "der(x) = min(x, u)", "072353ade58f847b"
      "der(x) = max(x, u)", "6f290d9bfd7c335e"
      "der(x) = x < u", "62dc0659e206b6af"
      "der(x) = x <= u", "f3273df8c86f6957"
      "der(x) = x == u", "84a3063e7e029d7f"
      "der(x) = if(u, x, 1)", "6b2d9611b52e2a99"
      "der(x) = x > u", "5097298fe529025a"
      "der(x) = x >= u", "2806d1eaddadae6e"
      "der(x) = x != u", "b98a69d316109c74"
      "der(x) = not x", "2543199b34bd3590"
      "der(x) = x and u", "5d756e485fc90c4e"
      "der(x) = x or u", "9e488df7fe126e60"
      "der(x) = log10(x)", "8581c245412cc6e3"
      "der(x) = logmean(x, u)", "faaaa00f0092c6c9"
      "der(x) = min(x, u, 1)", "6457972bbaf14e6e"
      "der(x) = delay(u, 2)", "ef60ac1ab7dac004"
      "next(x) = x", "9a1aa6e6cc20c60d"
      "der(x) = x", "356224f7732caf84"
      "y = x\nder(x) = y", "02160a7bc2cc6770" ]

/// Forms that no release has yet. The values were worked out from the hash's definition, apart from this code.
let private added =
    [ "der(x) = floor(x)", "6cba09a2dece0b05"
      "der(x) = atan2(x, u)", "cfa29b8acf69692b"
      "der(x) = mod(x, u)", "8106d1ca2e420637"
      "der(x) = line(x)", "5723aecd7e03ed5a" ]

let private parse =
    Parse.equationsWith [] [ "line", LookupTable.curve Interpolation.Linear [| 0.0; 1.0 |] [| 1.0; 3.0 |] ]

let private specOf (equations: string) =
    { ModelSpec.empty with
        Equations = parse equations
        Sensors = [ Sensor.create "gauge" (Expr.named "x") 0.1 ] }

let private outermostOperation (equation: Equation) =
    match equation.Right with
    | Apply(op, _) -> Some op
    | Literal _
    | Named _ -> None

let tests =
    testList
        "fingerprints"
        [ test "each form of equation keeps its released fingerprint" {
              for equations, expected in released @ added do
                  Expect.equal (Fingerprint.ofSpec (specOf equations)) expected equations
          }

          test "the built-in plants keep their released fingerprints" {
              Expect.equal (Fingerprint.ofSpec (Cstr.spec ())) "e9edf0a485a5a1bc" "cstr"
              Expect.equal (Fingerprint.ofSpec (QuenchExchanger.spec ())) "d5c853e70d3af695" "exchanger"
          }

          test "every operation and kind of equation has a released fingerprint" {
              let equations = released @ added |> List.collect (fst >> parse)
              let covered = equations |> List.choose outermostOperation
              let operations = Enum.GetValues<Op>() |> Array.filter (fun op -> Op.arity op > 0)
              let inGraphsOnly = [ Op.Link; Op.Root ]
              let inTheTable = [ Op.Locate; Op.Pick ]
              Expect.isEmpty (Array.except (covered @ inGraphsOnly @ inTheTable) operations) "operations without one"

              let kinds = equations |> List.distinctBy _.Defines
              Expect.hasLength kinds (FSharpType.GetUnionCases typeof<Defines>).Length "kinds of equation"
          } ]
