using Microsoft.Extensions.Logging;

namespace Sonda;

/// <summary>How every command ends.</summary>
internal static class Conclusion
{
    /// <summary>Gives the result its summary, writes that if there is a folder, and logs the notes.</summary>
    public static T Of<T>(T result, ResultFolder? folder, ILogger? logger, WorkProgress work)
        where T : JobResult
    {
        result.Summary = SummaryJson.Of(result);
        folder?.WriteSummary(result);
        ResultLog.WriteNotes(logger, result.Notes);
        work.Finish();
        return result;
    }
}
