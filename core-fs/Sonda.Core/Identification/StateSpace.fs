namespace Sonda.Core

open System
open System.Globalization

/// An identified model as equations that a job file can hold. The intermediate value `y` is the output.
type internal Realisation =
    { Equations: string list
      States: Variable list
      SensorStd: float }

/// Writes a model in observer form. State i holds what the past has already fixed of the output i rows ahead, so all
/// inputs share one chain, and the noise e is a state of its own that forgets itself each step.
module internal StateSpace =
    /// e holds the sensor's noise too; this share of it is left to the sensor, to keep the correction well conditioned.
    [<Literal>]
    let SensorShare = 1e-3

    /// Multiples of names as equation text. An empty name stands for 1.
    let sum (terms: (float * string) list) : string =
        let written (coefficient: float, name: string) =
            let size =
                (abs coefficient).ToString("R", CultureInfo.InvariantCulture).Replace('E', 'e')

            (if coefficient < 0.0 then " - " else " + ")
            + (if name = "" then size
               elif size = "1" then name
               else $"{size}*{name}")

        match
            terms
            |> List.filter (fun (coefficient, _) -> coefficient <> 0.0)
            |> List.map written
            |> String.concat ""
        with
        | "" -> "0"
        | text -> (if text[1] = '-' then "-" else "") + text.Substring 3

    /// Whether the realisation keeps this name for itself.
    let isReserved (name: string) : bool =
        List.contains name [ "y"; "s"; "v"; "e"; "t"; "pi"; "and"; "or"; "not" ]
        || (name.Length > 1
            && (name[0] = 'x' || name[0] = 'w')
            && Seq.forall Char.IsAsciiDigit (name.Substring 1))

    /// `inputs` are identifiers that are not reserved, and `noise` is the std of e.
    let realise (model: Polynomials) (record: Record) (fitted: int) (inputs: string[]) (noise: float) : Realisation =
        let orders, isOe = model.Orders, model.Structure = Structure.Oe

        let at (values: float[]) (index: int) =
            if index >= 0 && index < values.Length then
                values[index]
            else
                0.0

        let weight (u: int) (lag: int) = at (model.B u) (lag - orders.Delays[u])

        let driven (lag: int) =
            [ for u in 0 .. inputs.Length - 1 -> weight u lag, inputs[u] ]

        let link (chain: string) (index: int) (length: int) =
            [ if index <= length then
                  1.0, $"{chain}{index}" ]

        let length = max orders.Reach model.C.Length
        let disturbed = if isOe then model.D.Length else 0
        let plant = if isOe then "s" else "y"
        let present = [ Polynomials.offset model record, "" ] @ link "x" 1 length @ driven 0

        let equations =
            [ if isOe then
                  $"s = {sum present}"
                  $"""v = {sum (link "w" 1 disturbed @ [ 1.0, "e" ])}"""
                  "y = s + v"
              else
                  $"""y = {sum (present @ [ 1.0, "e" ])}"""

              for i in 1..length do
                  $"""next(x{i}) = {sum (
                                        [ at model.A (i - 1), plant ]
                                        @ driven i
                                        @ [ at model.C (i - 1), "e" ]
                                        @ link "x" (i + 1) length
                                    )}"""

              for i in 1..disturbed do
                  $"""next(w{i}) = {sum ([ model.D[i - 1], "v" ] @ link "w" (i + 1) disturbed)}"""

              "next(e) = 0" ]

        // The first guess is the plant at its means, give or take what each term can swing.
        let deviation = Stretch.deviation { First = 0; Stop = fitted }

        let outputSwing, inputSwings =
            deviation record.Output, Array.map deviation record.Inputs

        let fromLag (first: int) (ofOutput: float -> float) (ofInput: int -> float -> float) =
            [ first..length ]
            |> List.sumBy (fun lag ->
                ofOutput (at model.A (lag - 1))
                + Seq.sum (Seq.init inputs.Length (fun u -> ofInput u (weight u lag))))

        let chainState (i: int) =
            let mean =
                fromLag i (fun a -> a * record.OutputMean) (fun u b -> b * record.InputMeans[u])

            let swing =
                fromLag i (fun a -> abs a * outputSwing) (fun u b -> abs b * inputSwings[u])
            // Without any noise, a stable chain's variance would sink into the slow subnormal numbers.
            { Variable.create $"x{i}" mean (5.0 * swing + noise) with
                Noise = if isOe && i = 1 then 1e-6 * noise else 0.0 }

        let left = (fst (Assessment.freeRun model record { First = 0; Stop = fitted })).Rmse

        { Equations = equations
          States =
            [ for i in 1..length -> chainState i
              for i in 1..disturbed -> Variable.create $"w{i}" 0.0 (Array.sumBy abs model.D[i - 1 ..] * left)
              yield
                  { Variable.create "e" 0.0 noise with
                      Noise = noise } ]
          SensorStd = SensorShare * noise }
