namespace Sonda.Benchmarks;

/// <summary>Turns the text of a job into its model. The API reads jobs only from files.</summary>
internal static class JobFile
{
    public static Model Compile(string text, params IEnumerable<string> settings)
    {
        string path = Path.GetTempFileName();
        try
        {
            File.WriteAllText(path, text);
            return Job.Load(path, settings).Model;
        }
        finally
        {
            File.Delete(path);
        }
    }
}
