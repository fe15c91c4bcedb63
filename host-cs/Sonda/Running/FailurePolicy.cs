namespace Sonda;

/// <summary>What a run does with a row on which the equations fail.</summary>
internal enum FailurePolicy
{
    /// <summary>
    /// It stops, naming the row. So it does at an output that is not finite, and at the end if `auto`, which holds its
    /// estimate by itself, has done so on most rows.
    /// </summary>
    Stop,

    /// <summary>It stops only if the estimator itself cannot go on. For passes that only score the estimates.</summary>
    StopAtBreakdown,

    /// <summary>It bridges the row, or leaves out one that is wrong in itself, and says so in an event.</summary>
    CarryOn,
}
