/// A -> B -> C in a cooled stirred tank, in dimensionless form (Torres and Tlacuahuac, 2000), with the tuning of Salau,
/// Trierweiler and Secchi. It has five steady states at qc = 2.3. x1 and x2 are the concentrations of A and B, x3 and
/// x4 the temperatures of the reactor and its jacket, and qc the flow of coolant.
[<RequireQualifiedAccess>]
module Sonda.Core.Cstr

let private equations =
    """
    r1 = phi * x1 * exp(x3 / (1 + x3/gamma))
    r2 = phi * S * x2 * exp(psi * x3 / (1 + x3/gamma))
    der(x1) = q*(x1f - x1) - r1
    der(x2) = q*(x2f - x2) + r1 - r2
    der(x3) = q*(x3f - x3) + delta*(x4 - x3) + beta*(r1 + alpha*r2)
    der(x4) = delta1*(qc*(x4f - x4) + delta*delta2*(x3 - x4))
    """

let private state (name: string) (initial: float) =
    { Variable.create name initial 0.05 with
        Noise = 0.001
        Min = 0.0
        Max = 10.0 }

let spec () : ModelSpec =
    { ModelSpec.empty with
        Equations = Parse.equations equations
        Constants =
            [ "beta", 8.0
              "phi", 0.133
              "delta", 1.0
              "q", 1.0
              "alpha", 1.0
              "S", 0.01
              "psi", 1.0
              "delta1", 10.0
              "delta2", 1.0
              "gamma", 1000.0
              "x1f", 1.0
              "x2f", 0.0
              "x3f", 0.0
              "x4f", -1.0 ]
        Inputs = [ "qc" ]
        States = [ state "x1" 0.11; state "x2" 0.3; state "x3" 6.0; state "x4" 4.0 ]
        Sensors =
            [ Sensor.create "y1" (Expr.named "x1") 1e-4
              Sensor.create "y2" (Expr.named "x2") 1e-3 ]
        NoisePeriod = 0.1 }
