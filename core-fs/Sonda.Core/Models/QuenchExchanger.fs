/// A quench exchanger as a stirred gas volume behind a valve (Sarmento, Beninca and Trierweiler), in SI units. The
/// inputs are the flow mi, the inlet temperature Ti and the outlet pressure Po; the states are the outlet temperature To
/// and the inlet pressure Pi. The fouling resistance F and the flow coefficient k1 are estimated.
[<RequireQualifiedAccess>]
module Sonda.Core.QuenchExchanger

// Three terms depart from the plain equations, only where those have no value:
// - U is written without dividing by hi, which is 0 with no flow;
// - the valve's root is signed and smoothed over 1 Pa, for Po above Pi;
// - within 0.01 K of the wall, and beyond it, the mean difference is linear in To - Tw.
let private equations =
    """
    hi = 0.023 * k^0.7 * 4^0.8 * cp^0.3 / (D^1.8 * pi^0.8 * mu^0.5) * (max(mi, 0)/tubes)^0.8
    U = Ai*hi / (Ao + F*Ai*hi)
    mo = k1 * sqrt(Pi*M/(R*To)) * (Pi - Po) / sqrt(sqrt((Pi - Po)^2 + 1))
    side = if(Ti < Tw, -1, 1)
    approach = side * (To - Tw)
    duty = U * Ao * side * logmean(max(abs(Ti - Tw), 0.01), max(approach, 0.01)) * min(approach / 0.01, 1)
    net = mi*cp*Ti - mo*cp*To - duty
    der(To) = R*To/(V*M*Pi) * (net/cv - To*(mi - mo))
    der(Pi) = R/(V*M*cv) * net
    """

let spec () : ModelSpec =
    { ModelSpec.empty with
        Equations = Parse.equations equations
        Constants =
            [ "cp", 2737.5
              "cv", 2428.1
              "k", 0.0816
              "M", 27.087
              "mu", 2.2922e-5
              "R", 8308.65
              "D", 0.0338
              "tubes", 400.0
              "Ai", 297.2
              "Ao", 391.0
              "V", 2.5
              "Tw", 597.15 ]
        Inputs = [ "mi"; "Ti"; "Po" ]
        States =
            [ { Variable.create "To" 615.0 10.0 with
                  Noise = 0.3
                  Min = 597.2
                  Unit = "K" }
              { Variable.create "Pi" 190000.0 10000.0 with
                  Noise = 200.0
                  Min = 100000.0
                  Unit = "Pa" } ]
        Parameters =
            [ { Variable.create "k1" 0.05 0.01 with
                  Noise = 2e-4
                  Min = 0.001 }
              { Variable.create "F" 0.003 0.002 with
                  Noise = 2e-5
                  Min = 0.0
                  Unit = "m2 K/W" } ]
        Sensors =
            [ { Sensor.create "To" (Expr.named "To") 0.5 with
                  Unit = "K" }
              { Sensor.create "Pi" (Expr.named "Pi") 200.0 with
                  Unit = "Pa" } ]
        // Below 19 t/h the furnace is being decoked.
        Valid = Some(Parse.expression "mi >= 5.2778")
        NoisePeriod = 3600.0
        Hold = Hold.Current }
