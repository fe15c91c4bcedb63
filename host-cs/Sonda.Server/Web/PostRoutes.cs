using System.Buffers;
using System.IO.Pipelines;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace Sonda.Server;

/// <summary>Takes rows and results, and answers once they are on the disk.</summary>
internal sealed class PostRoutes(TimeProvider time)
{
    /// <summary>In bytes, as for a broker's message.</summary>
    public const int LargestBody = Compression.LargestMessage;

    /// <summary>In bytes. It bounds the memory that many large requests can take together.</summary>
    private const long MostBytesInHand = 16L * LargestBody;

    /// <summary>In bytes: many times a name, a time and a value.</summary>
    private const int LargestResult = 4 << 10;

    private long _bytesInHand;

    public static async Task Result(HttpContext context, ServedJob job)
    {
        using MemoryStream body = await ReadBody(context, LargestResult, reserve: _ => { });
        PostedResult result = ParseResult(body);
        await job.WorkAsync(result.TakeSome);
        await Answer(context, job, result);
    }

    public async Task Rows(HttpContext context, ServedJob job)
    {
        long reserved = 0;
        void Reserve(long bytes)
        {
            reserved += bytes;
            if (Interlocked.Add(ref _bytesInHand, bytes) > MostBytesInHand)
            {
                throw new RefusalException(HttpStatusCode.TooManyRequests, "Too many large requests are under way.");
            }
        }

        try
        {
            using MemoryStream body = Expanded(await ReadBody(context, LargestBody, Reserve), Reserve);
            var rows = new PostedRows(body, time);
            await job.WorkAsync(rows.TakeSome);
            rows.ThrowIfUseless(job.Standing?.Job ?? throw job.NotRunning());
            await Answer(context, job, rows);
        }
        finally
        {
            Interlocked.Add(ref _bytesInHand, -reserved);
        }
    }

    private static Task Answer(HttpContext context, ServedJob job, Posting posting)
    {
        Standing? standing = job.Standing;
        bool isStamped = standing?.Clock.IsStamped ?? false;
        return context.WriteJson(
            new JsonObject
            {
                ["rows"] = posting.Rows,
                ["duplicates"] = posting.PassedOver,
                ["refused"] = posting.Refused,
                ["held_back"] = posting.IsHeldBack,
                ["missing_columns"] = Json.Array(posting.Absent),
                ["events"] = Json.Array(posting.Events, happened => happened.ToJson(isStamped)),
                ["estimate"] = standing?.EstimateJson(),
            }
        );
    }

    private static RefusalException TooLarge(int limit)
    {
        string size = limit == LargestBody ? $"{limit >> 20} MB" : $"{limit >> 10} KB";
        return new(HttpStatusCode.RequestEntityTooLarge, $"A body may have {size}. Send it in parts.");
    }

    /// <summary>
    /// All of it comes first, so that a slow sender holds up no job, and half a request changes nothing.
    /// </summary>
    private static async Task<MemoryStream> ReadBody(HttpContext context, int limit, Action<long> reserve)
    {
        if (context.Request.ContentLength > limit)
        {
            throw TooLarge(limit);
        }

        var body = new MemoryStream();
        PipeReader reader = context.Request.BodyReader;
        for (bool hasEnded = false; !hasEnded; )
        {
            ReadResult part = await reader.ReadAsync(context.RequestAborted);
            ReadOnlySequence<byte> bytes = part.Buffer;
            long length = bytes.Length;
            foreach (ReadOnlyMemory<byte> piece in bytes)
            {
                body.Write(piece.Span);
            }

            reader.AdvanceTo(bytes.End);
            reserve(length);
            hasEnded = body.Length <= limit ? part.IsCompleted : throw TooLarge(limit);
        }

        body.Position = 0;
        return body;
    }

    /// <summary>Telegraf, for one, compresses what it posts.</summary>
    private static MemoryStream Expanded(MemoryStream body, Action<long> reserve)
    {
        if (!WholeStream.IsGzip(body.GetBuffer().AsSpan(0, (int)body.Length)))
        {
            return body;
        }

        byte[] expanded = Compression.Expand(body.ToArray())
            ?? throw new RefusalException(
                HttpStatusCode.BadRequest,
                $"The body is damaged gzip, or unpacks to over {LargestBody >> 20} MB."
            );
        reserve(expanded.Length);
        return new(expanded);
    }

    private static PostedResult ParseResult(MemoryStream body)
    {
        const string Form = """Send {"sensor": "NAME", "time": "WHEN IT WAS SAMPLED", "value": 1.5}.""";
        try
        {
            using JsonDocument document = JsonDocument.Parse(body);
            string Field(string name) => document.RootElement.GetProperty(name).ToString();
            return new(Field("sensor"), new("time", Field("time")), ParseValue(Field("value")));
        }
        catch (Exception e) when (e is JsonException or KeyNotFoundException or InvalidOperationException)
        {
            throw new RefusalException(HttpStatusCode.BadRequest, Form);
        }
    }

    private static double ParseValue(string text)
    {
        ReadOnlySpan<char> number = NumberText.WithoutLimitSign(text.Trim(), out int side);
        return NumberText.TryParse(number, '.', out double value) && double.IsFinite(value) && !number.Contains(',')
            ? Censored.Beyond(side, value)
            : throw new RefusalException(
                HttpStatusCode.BadRequest,
                $"The value must be a number such as 1.5, or a limit such as <0.1, but is {Wording.Quote(text)}."
            );
    }
}
