namespace Sonda;

/// <summary>Reads an estimator's options from a job: [estimator], data.lateness and the alarms.</summary>
internal static class JobEstimator
{
    public static EstimatorOptions Read(Setting root, double unitSeconds)
    {
        Setting estimator = root.Table("estimator").Only(JobKeys.Estimator);
        var defaults = new EstimatorOptions();
        return new()
        {
            Method = estimator["method"]?.Choice<Method>() ?? defaults.Method,
            Horizon = estimator["horizon"]?.Whole(),
            Transition = estimator["transition"]?.Choice<Transition>() ?? defaults.Transition,
            Tolerance = estimator["tolerance"]?.Number() ?? defaults.Tolerance,
            Iterations = estimator["iterations"]?.Whole(),
            Adapt = estimator["adapt"]?.Flag() ?? false,
            Lateness = root.Table("data")["lateness"]?.Duration(unitSeconds) ?? 0,
            Alarms = JobAlarms.Read(root),
        };
    }
}
