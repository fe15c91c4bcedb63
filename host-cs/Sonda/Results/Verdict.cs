namespace Sonda;

/// <summary>Whether a filter's estimates and bands can be trusted.</summary>
public enum Verdict
{
    // The members have the numbers of Core.Trust.

    /// <summary>There are too few readings to judge.</summary>
    TooFewReadings,

    /// <summary>The innovations fit the noise levels.</summary>
    Consistent,

    /// <summary>The innovations are small, so the bands are wider than they need be.</summary>
    Cautious,

    /// <summary>The innovations are too large, so the bands are too narrow.</summary>
    Overconfident,

    /// <summary>The innovations have the right size, but lean one way or follow each other.</summary>
    Patterned,

    /// <summary>The innovations pass, but something else casts doubt on the estimates.</summary>
    Doubtful,

    /// <summary>For a while the model did not fit.</summary>
    Misfit,
}
