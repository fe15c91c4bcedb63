namespace Sonda;

/// <summary>Writes fitted numbers into a job's text.</summary>
internal static class TunedJob
{
    /// <summary>The job's own text, with the changes that the fit ran under and the fitted values.</summary>
    /// <param name="job">As it was before the fit.</param>
    /// <param name="fitted">Has the values.</param>
    /// <param name="keys">What was fitted.</param>
    /// <param name="directory">Where the text will stand; null for anywhere.</param>
    public static string Text(JobDefinition job, Model fitted, IEnumerable<string> keys, string? directory)
    {
        string text = JobText.With(job.Text, job.Settings);
        foreach (string key in keys)
        {
            string[] path = PathOf(key);
            double value = Shortened(job.Model, path, fitted.Get(key));
            text = JobText.With(text, path, Toml.Literal(value));
        }

        text = new JobTables(job.Root, job.Path).Moved(text, directory);
        if (job.DataFiles.Length == 0)
        {
            return text;
        }

        return JobText.With(text, ["data", "file"], WrittenJob.DataLiteral(job.DataFiles, directory));
    }

    /// <summary>A sensor's name may have dots in it.</summary>
    private static string[] PathOf(string key)
    {
        string[] parts = key.Split('.');
        return parts[0] == "constants" ? parts : [parts[0], string.Join('.', parts[1..^1]), parts[^1]];
    }

    /// <summary>To ten digits, unless that would take an initial value over its bound.</summary>
    private static double Shortened(Model model, string[] path, double value)
    {
        double rounded = Rounding.ToTenDigits(value);
        if (path is not [var table and not "constants", var name, "initial"])
        {
            return rounded;
        }

        bool isOutside = rounded < model.Get($"{table}.{name}.min") || rounded > model.Get($"{table}.{name}.max");
        return isOutside ? value : rounded;
    }
}
