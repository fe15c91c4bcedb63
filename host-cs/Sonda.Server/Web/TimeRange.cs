using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>A request's <c>from</c> and <c>to</c>, both included, as times of the job's source.</summary>
internal sealed record TimeRange(double From, double To, bool IsStamped)
{
    public bool IsWhole => double.IsInfinity(From) && double.IsInfinity(To);

    /// <summary>They are read by the clock of the latest rows.</summary>
    public static TimeRange Of(HttpContext context, List<Stretch> stretches, DataOptions data)
    {
        Clock? clock = stretches.LastOrDefault()?.Clock.ToClock(data);
        double? Read(string field) =>
            clock is not null && context.Parameter(field) is { } text ? new TypedTime(field, text).In(clock) : null;
        double from = Read("from") ?? double.NegativeInfinity;
        return new(from, Read("to") ?? double.PositiveInfinity, clock?.IsStamped ?? false);
    }

    /// <summary>A job may have had times of another form before it last started afresh.</summary>
    public bool Suits(Stretch stretch) => IsWhole || stretch.Clock.IsStamped == IsStamped;
}
