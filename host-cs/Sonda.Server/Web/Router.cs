using System.Diagnostics;
using System.Net;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <param name="Method">GET or POST.</param>
/// <param name="Path">As OpenAPI writes it.</param>
/// <param name="Access">What it asks of its caller.</param>
/// <param name="Answer">Is given the job's name, if the path has one.</param>
internal sealed record Route(string Method, string Path, Access Access, Func<HttpContext, string, Task> Answer);

/// <summary>
/// Answers the service's own routes, and passes on any other request. It keeps out of an application's routing, so
/// that adding the service changes nothing else there.
/// </summary>
internal sealed class Router : IDisposable
{
    private const string JobsPath = "/api/jobs/";
    private const string JobPath = JobsPath + "{name}";

    // The page loads nothing from elsewhere, and no other site may frame it. Plotly sets styles in its markup.
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
        + "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

    private readonly PathString _base;
    private readonly Site _site;
    private readonly Guard _guard;
    private readonly SiteMetrics _metrics;
    private readonly Dictionary<string, Route> _routes;

    public Router(ServeOptions options, Site site)
    {
        _base = options.PathBase;
        _site = site;
        _guard = new(options);
        _metrics = new(site);
        var posts = new PostRoutes(options.TimeProvider);
        var history = new HistoryRoutes(site);
        Route[] routes =
        [
            .. StaticFiles.Routes,
            new("GET", "/healthz", Access.Open, (context, _) => StateRoutes.Health(context, site)),
            new("GET", "/metrics", Access.Read, (context, _) => _metrics.Write(context)),
            new("GET", "/api/jobs", Access.Read, (context, _) => StateRoutes.All(context, site)),
            OfJob("GET", "", (context, job) => StateRoutes.One(context, site, job)),
            OfJob("GET", "/estimates.csv", history.Estimates),
            OfJob("GET", "/events.csv", history.Events),
            OfJob("GET", "/events", history.LatestEvents),
            OfJob("GET", "/charts", history.Charts),
            OfJob("POST", "/rows", posts.Rows),
            OfJob("POST", "/results", PostRoutes.Result),
        ];
        _routes = routes.ToDictionary(route => route.Path);
    }

    public IEnumerable<Route> Routes => _routes.Values;

    public Task Handle(HttpContext context, RequestDelegate next)
    {
        if (!context.Request.Path.StartsWithSegments(_base, out PathString rest))
        {
            return next(context);
        }

        if (!rest.HasValue && _base.HasValue)
        {
            // The page's own addresses are relative to its folder.
            context.Response.Redirect($"{context.Request.PathBase}{_base}/");
            return Task.CompletedTask;
        }

        (string path, string name) = Split(rest.Value is { Length: > 0 } value ? value : "/");
        return _routes.TryGetValue(path, out Route? route) ? Answer(context, route, name) : next(context);
    }

    public void Dispose() => _guard.Dispose();

    private static (string Path, string Name) Split(string path)
    {
        if (!path.StartsWith(JobsPath, StringComparison.Ordinal))
        {
            return (path, "");
        }

        string name = path[JobsPath.Length..].Split('/')[0];
        return (JobPath + path[(JobsPath.Length + name.Length)..], name);
    }

    private static (HttpStatusCode Status, string Message) RefusalOf(Exception failure) =>
        failure switch
        {
            RefusalException refusal => (refusal.Status, refusal.Message),
            StorageException => (HttpStatusCode.InsufficientStorage, $"{failure.Message} Send the rows again later."),
            BadHttpRequestException bad => ((HttpStatusCode)bad.StatusCode, bad.Message),
            _ => (
                HttpStatusCode.InternalServerError,
                $"The request failed. {failure.GetType().Name}: {failure.Message}"
            ),
        };

    private Route OfJob(string method, string path, Func<HttpContext, ServedJob, Task> answer)
    {
        ServedJob Find(string name) =>
            _site.Find(name)
            ?? throw new RefusalException(HttpStatusCode.NotFound, $"There is no job {Wording.Quote(name)}.");
        Access access = HttpMethods.IsPost(method) ? Access.Write : Access.Read;
        return new(method, JobPath + path, access, (context, name) => answer(context, Find(name)));
    }

    private async Task Answer(HttpContext context, Route route, string name)
    {
        long started = Stopwatch.GetTimestamp();
        HttpResponse response = context.Response;
        response.Headers.ContentSecurityPolicy = Policy;
        response.Headers.XContentTypeOptions = "nosniff";
        response.Headers.CacheControl = "no-store";
        response.Headers["Cross-Origin-Resource-Policy"] = "same-origin";
        try
        {
            _guard.Admit(context, route.Access);
            string method = HttpMethods.IsHead(context.Request.Method) ? HttpMethods.Get : context.Request.Method;
            if (!HttpMethods.Equals(method, route.Method))
            {
                response.Headers.Allow = route.Method;
                throw new RefusalException(HttpStatusCode.MethodNotAllowed, $"Use {route.Method} here.");
            }

            await route.Answer(context, name);
        }
        catch (Exception failure) when (!response.HasStarted && !context.RequestAborted.IsCancellationRequested)
        {
            await Refuse(context, failure);
        }

        _metrics.CountRequest(route, response.StatusCode, Stopwatch.GetElapsedTime(started));
    }

    private Task Refuse(HttpContext context, Exception failure)
    {
        (HttpStatusCode status, string message) = RefusalOf(failure);
        if (status == HttpStatusCode.InternalServerError)
        {
            ServiceLog.SiteInTrouble(_site.Services.Logger, message);
        }

        if (status is HttpStatusCode.TooManyRequests or HttpStatusCode.ServiceUnavailable)
        {
            context.Response.Headers.RetryAfter = "1";
        }

        context.Response.StatusCode = (int)status;
        context.Response.Headers.ContentDisposition = default;
        return context.WriteJson(new JsonObject { ["error"] = message });
    }
}
