using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>How the service and its jobs are now.</summary>
internal static class StateRoutes
{
    /// <summary>
    /// It names no job, since it needs no token. A job's own trouble is not one that a restart would cure.
    /// </summary>
    public static Task Health(HttpContext context, Site site)
    {
        ServedJob[] jobs = site.Jobs;
        string? storage = jobs.Select(job => job.StorageError).FirstOrDefault(error => error is not null);
        int troubled = jobs.Count(job => job.Error is not null);
        bool isDegraded = troubled > 0 || site.FolderError is not null;
        string status = isDegraded ? "degraded" : "ok";
        context.Response.StatusCode = storage is null
            ? StatusCodes.Status200OK
            : StatusCodes.Status503ServiceUnavailable;
        return context.WriteJson(
            new JsonObject
            {
                ["status"] = storage is null ? status : "failing",
                ["jobs"] = jobs.Length,
                ["running"] = jobs.Count(job => job.IsRunning),
                ["with_errors"] = troubled,
                ["storage"] = storage ?? "ok",
                ["folder"] = site.FolderError is null ? "ok" : "It cannot be read.",
            }
        );
    }

    public static Task All(HttpContext context, Site site)
    {
        ServedJob[] jobs = site.Jobs;
        var topics = new SharedTopics(jobs);
        return context.WriteJson(Json.Array(jobs, job => Describe(job, topics)));
    }

    public static Task One(HttpContext context, Site site, ServedJob job) =>
        context.WriteJson(Describe(job, new(job.Standing?.Job.Broker is null ? [] : site.Jobs)));

    private static string StateOf(ServedJob job) =>
        job switch
        {
            { IsRunning: true, Standing: not null } => "running",
            { IsRunning: false, Error: not null } => "failed",
            _ => "starting",
        };

    private static JsonObject Describe(ServedJob job, SharedTopics topics)
    {
        Standing? standing = job.Standing;
        Model? model = standing?.Job.Model;
        IEnumerable<Binding> sensors = standing?.Job.Bindings.Where(binding => !binding.IsInput) ?? [];
        Concern[] concerns = [.. ConcernsOf(job, standing), .. topics.ConcernsOf(job)];
        return new()
        {
            ["name"] = job.Name,
            ["state"] = StateOf(job),
            ["error"] = job.Error,
            ["attention"] = Json.Array(concerns.OrderBy(concern => concern.Kind), Describe),
            ["estimate"] = standing?.EstimateJson(),
            ["estimated_at"] = job.Tally.LastEstimateAt,
            ["quantities"] = Json.Array(model?.Shown ?? [], name => Named(name, model?.UnitOf(name))),
            ["sensors"] = Json.Array(sensors.Index(), sensor =>
                Named(sensor.Item.Name, model is null ? "" : RunCharts.SensorUnit(model, sensor.Index))
            ),
        };
    }

    private static IEnumerable<Concern> ConcernsOf(ServedJob job, Standing? standing)
    {
        if (job.StorageError is { } storage)
        {
            yield return new(ConcernKind.Storage, "", $"{storage} The job takes no rows until there is room.");
        }

        if (job.Error is { } error)
        {
            yield return new(ConcernKind.Job, "", error);
        }

        foreach (Concern concern in standing?.Concerns ?? [])
        {
            yield return concern;
        }
    }

    private static JsonObject Describe(Concern concern) =>
        new()
        {
            ["kind"] = Wording.Word(concern.Kind),
            ["name"] = concern.Name,
            ["message"] = concern.Message,
        };

    private static JsonObject Named(string name, string? unit) => new() { ["name"] = name, ["unit"] = unit };
}
