namespace Sonda.Core

/// Dormand and Prince's explicit pair of orders 5 and 4 (1980). Each formula takes the rates of the stages before it,
/// and a way to add a weighted one to a sum, so that the state and its derivatives share the coefficients.
module internal DormandPrince =
    /// The last stage is the solution, and the first stage of the next step.
    [<Literal>]
    let Stages = 7

    /// Each stage's time, as a share of the step.
    let times: float[] = [| 0.0; 0.2; 0.3; 0.8; 8.0 / 9.0; 1.0; 1.0 |]

    let inline second ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V = add start (1.0 / 5.0) 0

    let inline third ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V =
        add (add start (3.0 / 40.0) 0) (9.0 / 40.0) 1

    let inline fourth ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V =
        let early = add (add start (44.0 / 45.0) 0) (-56.0 / 15.0) 1
        add early (32.0 / 9.0) 2

    let inline fifth ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V =
        let early = add (add start (19372.0 / 6561.0) 0) (-25360.0 / 2187.0) 1
        add (add early (64448.0 / 6561.0) 2) (-212.0 / 729.0) 3

    let inline sixth ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V =
        let early = add (add start (9017.0 / 3168.0) 0) (-355.0 / 33.0) 1
        let middle = add (add early (46732.0 / 5247.0) 2) (49.0 / 176.0) 3
        add middle (-5103.0 / 18656.0) 4

    let inline solution ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (start: 'V) : 'V =
        let early = add (add start (35.0 / 384.0) 0) (500.0 / 1113.0) 2
        let middle = add (add early (125.0 / 192.0) 3) (-2187.0 / 6784.0) 4
        add middle (11.0 / 84.0) 5

    /// The solution of order 5 less that of order 4. The second stage has no weight, but its NaN must show.
    let inline error ([<InlineIfLambda>] add: 'V -> float -> int -> 'V) (zero: 'V) : 'V =
        let early = add (add (add zero (71.0 / 57600.0) 0) 0.0 1) (-71.0 / 16695.0) 2
        let middle = add (add early (71.0 / 1920.0) 3) (-17253.0 / 339200.0) 4
        add (add middle (22.0 / 525.0) 5) (-1.0 / 40.0) 6
