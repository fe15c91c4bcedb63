namespace Sonda.Core

open System

/// The range of an angle: from `Lower` to below `Upper`, which is the same angle again.
[<Struct>]
type internal Turn =
    { Lower: float
      Upper: float }

    member turn.Length: float = turn.Upper - turn.Lower

    /// The same angle, within the range.
    member turn.Wrap(angle: float) : float =
        let wrapped = angle - turn.Length * Math.Floor((angle - turn.Lower) / turn.Length)

        // Rounding can put it on the upper end, or just outside.
        if wrapped >= turn.Upper || wrapped < turn.Lower then
            turn.Lower
        else
            wrapped

    /// The same angle, as near to another as it can be; itself if that is NaN.
    member turn.Near(angle: float, other: float) : float =
        let turns = Math.Round((other - angle) / turn.Length)

        if Double.IsFinite turns then
            angle + turns * turn.Length
        else
            angle

/// A model's angles. An estimate runs on past the end of its range, so that the equations and the covariance see no jump,
/// and is wrapped only where it is reported. A sensor's prediction is moved by whole turns towards its reading.
[<Sealed>]
type internal Angles(spec: ModelSpec, graph: Graph, sensorNodes: int[]) =
    let variables = ModelSpec.variables spec

    let turnOf (given: Map<string, Equation>) (table: string) (name: string) =
        match given.TryFind name |> Option.map _.Right with
        | Some(Apply(_, [| Literal lower; Literal upper |])) ->
            if not (lower < upper && Double.IsFinite(upper - lower)) then
                Problem.refuse
                    $"{table}.{name}.wrap"
                    $"'{name}' wraps from {Problem.show lower} to {Problem.show upper}. Give a range that rises, such as [0, 360]."

            Some { Lower = lower; Upper = upper }
        | _ -> None

    let ofQuantities =
        let given = ModelSpec.formulasFor "wrap" spec

        [| for table, v in variables do
               turnOf given table v.Name
           for output in spec.Outputs do
               turnOf given "outputs" output.Name |]

    /// A sensor that measures an angle itself wraps as that does.
    let ofSensors =
        let given = ModelSpec.formulasFor "sensor wrap" spec

        [| for sensor, node in Seq.zip spec.Sensors sensorNodes ->
               match turnOf given "sensors" sensor.Name with
               | None when graph[node].Op = Op.Variable -> ofQuantities[graph[node].A]
               | own -> own |]

    let sensors =
        Array.init ofSensors.Length id |> Array.filter (fun j -> ofSensors[j].IsSome)

    do
        for i, (table, v) in List.indexed variables do
            if ofQuantities[i].IsSome && (Double.IsFinite v.Min || Double.IsFinite v.Max) then
                Problem.refuse
                    $"{table}.{v.Name}.wrap"
                    $"'{v.Name}' wraps, so it cannot have a min or a max. Remove them."

        if Array.exists Option.isSome ofQuantities[.. variables.Length - 1] then
            for j, i, slope in Derivative.jacobian graph sensorNodes do
                let isPlain =
                    graph[slope].Op = Op.Constant && Derivative.isAffine graph [| sensorNodes[j] |]

                if isPlain && ofQuantities[i].IsSome && ofSensors[j].IsNone then
                    let name = spec.Sensors[j].Name

                    Problem.refuse
                        $"sensors.{name}.measures"
                        $"The sensor '{name}' follows '{(snd variables[i]).Name}', which wraps. Give the sensor a 'wrap' too, in its own units."

    member _.HasSensors: bool = sensors.Length > 0

    /// For each state, parameter and output.
    member _.OfQuantities: Turn option[] = ofQuantities

    member _.OfSensors: Turn option[] = ofSensors

    /// A state, parameter or output as it is reported.
    member _.Reported(index: int, value: float) : float =
        match ofQuantities[index] with
        | Some turn -> turn.Wrap value
        | None -> value

    /// Moves the sensors' predictions by whole turns, so that no innovation is over half a turn.
    member _.Align(predictions: float[], readings: float[]) : unit =
        for j in sensors do
            predictions[j] <- ofSensors[j].Value.Near(predictions[j], readings[j])

    /// Brings the sensors' values into their ranges.
    member _.WrapSensors(values: float[]) : unit =
        for j in sensors do
            values[j] <- ofSensors[j].Value.Wrap values[j]
