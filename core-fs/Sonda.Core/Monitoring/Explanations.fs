/// The words for what `auto` has found. `showTime` writes a model time as the user's data does.
module internal Sonda.Core.Explanations

open System

/// Instruments are numbered as the sensors, then the inputs.
let instrumentName (model: Model) (instrument: int) : string =
    if instrument < model.Sensors.Length then
        model.Sensors[instrument].Name
    else
        model.Inputs[instrument - model.Sensors.Length]

let private rough (value: float) =
    value.ToString("G3", Globalization.CultureInfo.InvariantCulture)

let private alternative (model: Model) (cause: Cause) =
    match cause.Kind with
    | CauseKind.SensorFails -> $" A failure of the sensor {model.Sensors[cause.Subject].Name} would look the same."
    | CauseKind.InputFails -> $" A wrong value of the input {model.Inputs[cause.Subject]} would look the same."
    | CauseKind.Jumps -> $" A jump in {model.Names[cause.Subject]} would look the same."
    | CauseKind.Drifts -> $" A drift of {model.Names[cause.Subject]} would look the same."
    | CauseKind.Upset -> " An upset of the whole plant would look the same."
    | _ -> ""

let private fault (model: Model) (event: EventRecord) (since: string) =
    let name, value = instrumentName model event.Subject, Problem.show event.Value

    let error =
        $"""{rough (abs event.Value)} too {if event.Value > 0.0 then "high" else "low"}"""

    let fate = "It is set aside, and its fit stands in for it."

    match event.Fault with
    | FaultKind.Dead -> $"The sensor {name} is dead since {since}: it leapt to {value}, and stays there. {fate}"
    | FaultKind.Stuck -> $"The sensor {name} is stuck since {since}, at {value}. {fate}"
    | FaultKind.Offset -> $"The sensor {name} is offset since {since}: it reads {error}. {fate}"
    | FaultKind.Drifting -> $"The sensor {name} is drifting since {since}: it now reads {error}. {fate}"
    | FaultKind.Noisy -> $"The sensor {name} is noisy since {since}: it scatters by about {rough event.Value}. {fate}"
    | _ ->
        $"The input {name} is wrong since {since}: it reads {value}, but the plant behaves as if it were "
        + $"{rough event.Reference}. It is set aside, and estimated."

let private recovery (model: Model) (event: EventRecord) (since: string) =
    let cause, value = event.Cause, Problem.show event.Value

    match cause.Kind with
    | CauseKind.PoorGuess -> "The readings did not fit the first guess, so the estimate was found afresh."
    | CauseKind.Jumps -> $"{model.Names[cause.Subject]} jumped at {since}, and is now {value}."
    | CauseKind.Drifts when event.Reference > 1.0 ->
        $"The drift of {model.Names[cause.Subject]} changed its rate at {since}. It is now {value}."
    | CauseKind.Drifts -> $"{model.Names[cause.Subject]} is drifting since {since}, and is now {value}."
    | CauseKind.Outlier ->
        $"The reading of {model.Sensors[cause.Subject].Name} at {since} proved wrong, "
        + "so the estimate was found afresh without it."
    | _ -> $"The rows since {since} did not fit the estimate, and no single cause explains them. It was found afresh."

let describe (model: Model) (event: EventRecord) (showTime: Func<float, string>) : string =
    let since = showTime.Invoke event.Since

    match event.Kind with
    | EventKind.Fault -> fault model event since + alternative model event.Alternative
    | EventKind.Recovery -> recovery model event since + alternative model event.Alternative
    | EventKind.Outlier when event.Fault = FaultKind.WrongInput ->
        $"The plant does not follow the input {instrumentName model event.Subject}, which read "
        + $"{Problem.show event.Value} at {since}. It is left out."
    | EventKind.Outlier ->
        $"The sensor {instrumentName model event.Subject} read {Problem.show event.Value} at {since}, "
        + "which the rows since have shown to be wrong. It is left out."
    | EventKind.Restored ->
        $"{instrumentName model event.Subject} agrees with the estimate since {since}, and is used again."
    | _ ->
        $"The model does not fit since {since}: its errors are {rough event.Value} times what the noise levels allow, "
        + "and no failure or change explains them. The bands are widened. Check the equations, or run 'sonda tune'."
