namespace Sonda.Server;

/// <summary>Makes a running job of a job file's text, with as much of its earlier state as that allows.</summary>
internal sealed class JobLoader(string name, string path, Services services, JobTally tally)
{
    /// <summary>The job as it last ran, whatever its file says now; null if it never did, or no longer can.</summary>
    public RunningJob? Recall(StoredRun stored)
    {
        try
        {
            return Restored(Parse(stored.JobFile), stored);
        }
        catch (InputException)
        {
            // As when the file of its learnt model is gone.
            return null;
        }
    }

    /// <param name="text">The job file's.</param>
    /// <param name="state">Gives the state so far, if there is any.</param>
    /// <returns>The job, and why it starts afresh if it cannot use that state.</returns>
    /// <exception cref="InputException">The job is wrong.</exception>
    public (RunningJob Job, string? WhyAfresh) Load(string text, Func<StoredRun?> state)
    {
        JobDefinition job = Parse(text);
        StoredRun? stored = state();
        string? whyAfresh = null;
        try
        {
            if (stored is not null)
            {
                return (Restored(job, stored), null);
            }
        }
        catch (InputException refusal)
        {
            whyAfresh = refusal.Message;
        }

        // If the fault was the job's own, and not the checkpoint's, this finds it again.
        return (new(name, job, services.History.NewRun(), services, tally), whyAfresh);
    }

    private JobDefinition Parse(string text) => new(text, path, []) { IsServed = true };

    private RunningJob Restored(JobDefinition job, StoredRun stored)
    {
        var running = new RunningJob(name, job, stored.Id, services, tally);
        try
        {
            running.Restore(stored);
            return running;
        }
        catch
        {
            running.Dispose();
            throw;
        }
    }
}
