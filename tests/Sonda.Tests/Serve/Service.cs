using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Sonda.Server;

namespace Sonda.Tests;

/// <summary>A caller of a service on loopback.</summary>
internal class ServiceClient(string url) : IDisposable
{
    public string Url => url;

    public HttpClient Http { get; } = new(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new(url) };

    public static async Task Until(Func<Task<bool>> holds)
    {
        for (int tries = 0; !await holds(); tries++)
        {
            Assert.True(tries < 1200, "A minute has passed.");
            await Task.Delay(50);
        }
    }

    public async Task<(HttpStatusCode Status, string Body)> Ask(
        string path,
        string? body,
        params (string Name, string Value)[] headers
    )
    {
        using var request = new HttpRequestMessage(body is null ? HttpMethod.Get : HttpMethod.Post, path);
        request.Content = body is null ? null : new ByteArrayContent(Encoding.UTF8.GetBytes(body));
        Array.ForEach(headers, header => request.Headers.TryAddWithoutValidation(header.Name, header.Value));
        using HttpResponseMessage response = await Http.SendAsync(request);
        return (response.StatusCode, await response.Content.ReadAsStringAsync());
    }

    /// <summary>It must succeed.</summary>
    public async Task<string> Get(string path, string? body = null)
    {
        (HttpStatusCode status, string answer) = await Ask(path, body);
        Assert.True(status == HttpStatusCode.OK, $"{status}: {answer}");
        return answer;
    }

    public async Task<JsonNode> Json(string path, string? body = null) => JsonNode.Parse(await Get(path, body))!;

    public Task<JsonNode> Post(string rows, string job = "tank") => Json($"api/jobs/{job}/rows", rows);

    public Task<JsonNode> State(string job = "tank") => Json($"api/jobs/{job}");

    public Task<string> Estimates(string query = "", string job = "tank") =>
        Get($"api/jobs/{job}/estimates.csv{query}");

    public Task<string> Events(string query = "", string job = "tank") => Get($"api/jobs/{job}/events.csv{query}");

    public async Task<string[]> Attention(string job = "tank") =>
        [
            .. (await State(job))["attention"]!
                .AsArray()
                .Select(concern => $"{concern!["kind"]} {concern["name"]}".Trim()),
        ];

    public async Task Refuses(
        HttpStatusCode expected,
        string words,
        string path,
        string? body,
        params (string, string)[] headers
    )
    {
        (HttpStatusCode status, string answer) = await Ask(path, body, headers);
        Assert.True(status == expected, $"{status}: {answer}");
        Assert.Contains(words, (string)JsonNode.Parse(answer)!["error"]!, StringComparison.Ordinal);
    }

    public void Dispose() => Http.Dispose();
}

/// <summary>An application in this process that hosts the service.</summary>
internal sealed class Service(WebApplication application)
    : ServiceClient(application.Urls.Single() + "/"),
        IAsyncDisposable
{
    public Site Site => application.Services.GetRequiredService<Site>();

    public Router Router => application.Services.GetRequiredService<Router>();

    public static async Task<Service> Start(
        ServeOptions options,
        Action<WebApplication>? own = null,
        string url = "http://127.0.0.1:0"
    )
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls(url);
        builder.Services.AddRoutingCore().AddSonda(options);
        WebApplication application = builder.Build();
        own?.Invoke(application);
        try
        {
            await application.StartAsync();
            return new(application);
        }
        catch
        {
            await application.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        Dispose();
        await application.StopAsync();
        await application.DisposeAsync();
    }
}
