using System.IO.Compression;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Http;
using Sonda.Reports;

namespace Sonda.Server;

/// <summary>
/// The page and the description of the routes. They are built in, so no request reaches the file system.
/// </summary>
internal static class StaticFiles
{
    private const string Script = "text/javascript";

    public static Route[] Routes { get; } =
    [
        Serve("/", "text/html", () => Own("index.html")),
        Serve("/openapi.json", "application/json", () => Own("openapi.json")),
        Serve("/assets/page.css", "text/css", () => Assets.Own("report.css") + Own("page.css")),
        Serve("/assets/page.js", Script, () => Own("page.js")),
        Serve("/assets/overview.js", Script, () => Own("overview.js")),
        Serve("/assets/job.js", Script, () => Own("job.js")),
        Serve("/assets/common.js", Script, () => Own("common.js")),
        Serve("/assets/charts.js", Script, () => Assets.Own("charts.js")),
        Serve("/assets/plotly.js", Script, Assets.Plotly),
    ];

    private static string Own(string name) => Assets.Read(typeof(StaticFiles).Assembly, name);

    private static Route Serve(string path, string type, Func<string> read)
    {
        var packed = new Lazy<(byte[] Bytes, string Tag)>(() => Pack(read()));
        async Task Answer(HttpContext context)
        {
            (byte[] bytes, string tag) = packed.Value;
            HttpResponse response = context.Response;
            response.Headers.CacheControl = "no-cache";
            response.Headers.ETag = tag;
            response.Headers.Vary = "Accept-Encoding";
            if (context.Request.Headers.IfNoneMatch == tag)
            {
                response.StatusCode = StatusCodes.Status304NotModified;
                return;
            }

            bool takesGzip = context
                .Request.Headers.AcceptEncoding.ToString()
                .Contains("gzip", StringComparison.Ordinal);
            response.ContentType = $"{type}; charset=utf-8";
            response.Headers.ContentEncoding = takesGzip ? "gzip" : null;
            await response.Body.WriteAsync(takesGzip ? bytes : Encoding.UTF8.GetBytes(read()), context.RequestAborted);
        }

        return new("GET", path, Access.Open, (context, _) => Answer(context));
    }

    private static (byte[] Bytes, string Tag) Pack(string text)
    {
        byte[] plain = Encoding.UTF8.GetBytes(text);
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Optimal))
        {
            gzip.Write(plain);
        }

        return (packed.ToArray(), $"W/\"{Convert.ToHexString(SHA256.HashData(plain))}\"");
    }
}
