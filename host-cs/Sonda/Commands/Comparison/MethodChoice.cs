namespace Sonda;

/// <summary>One of the methods of a comparison, with settings that it accepts.</summary>
/// <param name="Name">As the user typed it.</param>
/// <param name="Options">The job's, with this method.</param>
/// <param name="Note">Says so, if one of the job's settings had to be left out.</param>
internal sealed record MethodChoice(string Name, EstimatorOptions Options, string? Note = null)
{
    /// <summary>The methods that are named, or else all that suit the model.</summary>
    public static MethodChoice[] All(JobDefinition job, IReadOnlyList<string> names)
    {
        IEnumerable<Method> suitable = Enum.GetValues<Method>()
            .Where(method => method != Method.Kf || job.Model.IsLinear)
            .Where(method => method == Method.Auto || !job.Model.Compiled.IsLearnt);
        IEnumerable<string> chosen = names.Count > 0 ? names.Distinct() : suitable.Select(Wording.Word);
        return [.. chosen.Select(name => Of(job, name))];
    }

    private static MethodChoice Of(JobDefinition job, string name)
    {
        string[] parts = name.Split(':', 2);
        Method method = new Setting("A method", "--methods", parts[0]).Choice<Method>();
        EstimatorOptions options = job.Options with { Method = method, Alarms = [] };
        if (parts is [_, var typed])
        {
            int horizon = Toml.ParseValue(typed, $"The horizon in '{name}'", "--methods").Whole(0);
            return new(name, options with { Horizon = horizon });
        }

        // The job's horizon was chosen for its own method, and another may have other limits.
        if (method != job.Options.Method && options.Horizon is { } inherited && !Accepts(job.Model, options))
        {
            string note = $"{name} cannot take the job's horizon of {inherited}, so it has its own default.";
            return new(name, options with { Horizon = null }, note);
        }

        return new(name, options);
    }

    private static bool Accepts(Model model, EstimatorOptions options)
    {
        try
        {
            Estimator.Create(model, options);
            return true;
        }
        catch (InputException)
        {
            return false;
        }
    }
}
