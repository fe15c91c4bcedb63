using BenchmarkDotNet.Attributes;
using MathNet.Numerics.LinearAlgebra;

namespace Sonda.Benchmarks;

/// <summary>One step at a time. The two linear steps are the same Joseph-form filter on the same plant.</summary>
[MemoryDiagnoser]
public class Steps
{
    private const int Rows = 1000;

    private readonly LinearPlant _linear = LinearPlant.Create(4, Rows);
    private readonly Workload _cstr = Workload.Cstr(Rows);

    [Benchmark(Baseline = true, OperationsPerInvoke = Rows)]
    public double LinearOnMathNet()
    {
        MatrixBuilder<double> build = Matrix<double>.Build;
        Matrix<double> a = build.DenseOfArray(_linear.A),
            c = build.DenseOfArray(_linear.C),
            q = build.DenseOfArray(_linear.Q),
            r = build.DenseOfArray(_linear.R);
        Matrix<double> identity = build.DenseIdentity(4),
            p = identity;
        Vector<double> x = Vector<double>.Build.Dense(4);
        foreach (Row row in _linear.Work.Rows)
        {
            (x, p) = (a * x, (a * p).TransposeAndMultiply(a) + q);
            Matrix<double> projected = c * p;
            Matrix<double> gain = (projected.TransposeAndMultiply(c) + r).Cholesky().Solve(projected).Transpose();
            Matrix<double> kept = identity - (gain * c);
            x += gain * (Vector<double>.Build.Dense(row.Readings) - (c * x));
            p = (kept * p).TransposeAndMultiply(kept) + (gain * r).TransposeAndMultiply(gain);
        }

        return x[0];
    }

    [Benchmark(OperationsPerInvoke = Rows)]
    public double Linear() => Run(_linear.Work, Method.Kf);

    [Benchmark(OperationsPerInvoke = Rows)]
    public double Cstr() => Run(_cstr, Method.Cekf);

    // Making the estimator is in the time, and is all that allocates.
    private static double Run(Workload work, Method method)
    {
        Estimator estimator = Estimator.Create(work.Model, method);
        Workload.Feed(estimator, work.Rows);
        return estimator.Estimate[0].Value;
    }
}
