using System.Globalization;

namespace Sonda;

/// <summary>
/// A job, a model, a file or an argument that cannot be used. The message names the place, the cause and the cure.
/// </summary>
public sealed class InputException : Exception
{
    internal InputException(string message, Exception? cause = null)
        : base(message, cause) { }

    internal static InputException From(Core.ProblemException problem) =>
        new(problem.Line > 0 ? $"Equation line {problem.Line}: {problem.Message}" : problem.Message, problem);

    /// <summary>Calls the core, and reports its refusals as this exception.</summary>
    internal static T Guard<T>(Func<T> call)
    {
        try
        {
            return call();
        }
        catch (Core.ProblemException problem)
        {
            throw From(problem);
        }
    }
}

/// <summary>
/// The equations could not be evaluated on a row. An estimator that throws this stays at the row before.
/// </summary>
public sealed class EstimationException : Exception
{
    internal EstimationException(string message, Exception? cause = null)
        : base(message, cause) { }

    internal static EstimationException At(double time, string reason) =>
        new($"At time {time.ToString(CultureInfo.InvariantCulture)}, {reason}") { Reason = reason };

    internal static EstimationException InRow(string place, string time, string reason) =>
        new($"{place}: In the row at time {time}, {reason}") { Reason = reason };

    /// <summary>The message without the time, for callers that know the row's place in a file.</summary>
    internal string Reason { get; private init; } = "";
}
