/// The job keys that a model may define by an equation.
module internal Sonda.Core.ClauseKeys

[<Literal>]
let HoldKey = "model.hold"

[<Literal>]
let NoiseEntersKey = "model.noise_enters"

let noiseKey (table: string) (name: string) : string = $"{table}.{name}.noise"
let sensorKey (name: string) : string = $"sensors.{name}.std"
let inputKey (name: string) : string = $"inputs.{name}.std"
let delayKey (sensor: string) : string = $"sensors.{sensor}.delay"
