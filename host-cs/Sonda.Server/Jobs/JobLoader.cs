namespace Sonda.Server;

/// <summary>Makes a running job of a job file's text, with as much of its earlier state as that allows.</summary>
internal sealed class JobLoader(string name, string path, Services services, JobTally tally)
{
    /// <summary>The job as it last ran, whatever its file says now; null if it never did, or no longer can.</summary>
    public RunningJob? Recall(StoredRun stored)
    {
        try
        {
            return Restored(new(stored.JobFile, path, []), stored);
        }
        catch (InputException)
        {
            // As when the file of its learnt model is gone.
            return null;
        }
    }

    /// <param name="text">The job file's.</param>
    /// <param name="stored">The state so far, if there is any.</param>
    /// <returns>The job, and why it starts afresh if it cannot use that state.</returns>
    /// <exception cref="InputException">The job is wrong.</exception>
    public (RunningJob Job, string? WhyAfresh) Load(string text, StoredRun? stored)
    {
        var job = new JobDefinition(text, path, []);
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
