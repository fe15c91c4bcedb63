using System.Runtime.Intrinsics;

namespace Sonda.Benchmarks;

/// <summary>
/// Gain / (Inertia s^2 + Lag s + 1) behind a dead time, with or without an integrator, and with time in rows. It is
/// integrated by Runge and Kutta's method, and so shares no formula with the models that are fitted to it.
/// </summary>
/// <param name="Gain">Of an integrator, per row.</param>
/// <param name="Lag">The sum of the time constants.</param>
/// <param name="Inertia">Their product.</param>
/// <param name="DeadTime">In whole tenths of a row.</param>
/// <param name="Integrates">Whether the output is the integral of the response.</param>
internal sealed record SimulatedProcess(double Gain, double Lag, double Inertia, double DeadTime, bool Integrates)
{
    private const int StepsPerRow = 10;

    /// <summary>From rest. It takes a row's input, holds it, and gives the output at the next row.</summary>
    public Func<double, double> Start()
    {
        const double Step = 1.0 / StepsPerRow;
        var pipe = new Queue<double>(new double[(int)Math.Round(DeadTime * StepsPerRow)]);
        Vector256<double> state = default;
        return input =>
        {
            for (int step = 0; step < StepsPerRow; step++)
            {
                pipe.Enqueue(input);
                double arrived = pipe.Dequeue();
                Vector256<double> k1 = Rates(state, arrived);
                Vector256<double> k2 = Rates(state + (Step / 2 * k1), arrived);
                Vector256<double> k3 = Rates(state + (Step / 2 * k2), arrived);
                Vector256<double> k4 = Rates(state + (Step * k3), arrived);
                state += Step / 6 * (k1 + (2 * k2) + (2 * k3) + k4);
            }

            return Gain * state[Integrates ? 2 : 0];
        };
    }

    /// <summary>The output in each row, before that row's input acts.</summary>
    public double[] Response(double[] inputs) => [0, .. inputs[..^1].Select(Start())];

    /// <summary>The states are the response, its slope and its integral.</summary>
    private Vector256<double> Rates(Vector256<double> state, double input) =>
        this switch
        {
            { Lag: 0 } => Vector256.Create(0, 0, input, 0),
            { Inertia: 0 } => Vector256.Create((input - state[0]) / Lag, 0, state[0], 0),
            _ => Vector256.Create(state[1], (input - state[0] - (Lag * state[1])) / Inertia, state[0], 0),
        };
}
