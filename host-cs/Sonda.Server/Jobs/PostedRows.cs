using System.IO.Hashing;
using System.Net;

namespace Sonda.Server;

/// <summary>A request's body, which is read as <c>stream</c> reads its standard input.</summary>
internal sealed class PostedRows(MemoryStream body, TimeProvider time) : Posting
{
    private const string Source = "request";

    /// <summary>Writing so many takes some milliseconds, which is all that other jobs should wait.</summary>
    private const int MostLinesInCommit = 1000;

    private IEnumerator<Delivery>? _lines;
    private readonly HashSet<int> _signals = [];
    private readonly ulong _hash = XxHash3.HashToUInt64(body.ToArray());
    private bool? _isResent;
    private string? _fault;
    private bool _hasText;
    private bool _knowsFormat;

    /// <summary>
    /// Call once it has been taken. A body of which nothing could be used must not pass for a success.
    /// </summary>
    public void ThrowIfUseless(JobDefinition job)
    {
        string wanted = Wording.List(job.Bindings.Select(binding => Wording.Quote(binding.Column)).Distinct());
        string? cause = this switch
        {
            { _fault: not null, Rows: > 0 } => $"{_fault} The {Wording.Count(Rows, "row")} before it had been taken.",
            { _fault: not null } => _fault,
            { Rows: > 0 } => null,
            { Refused: > 0 } => Events.Find(happened => happened.Kind == EventKind.Malformed)?.Message,
            { _hasText: false } => "The body is empty. Send CSV under a header, JSON, or line protocol.",
            { _knowsFormat: false } => $"The body has no header that names {wanted}. Each request needs its own.",
            _ => $"The body has no value for {wanted}.",
        };
        if (cause is not null)
        {
            throw new RefusalException(HttpStatusCode.BadRequest, cause);
        }
    }

    protected override bool Take(RunningJob running)
    {
        LiveFeed live = running.Live;
        _isResent ??= running.RecentBodies.Contains(_hash);
        bool isDone = _isResent.Value ? live.Sensor.AsReplay(() => TakeLines(live)) : TakeLines(live);

        // A single row is known by itself, and may come again as a correction.
        if (Rows > 1)
        {
            running.RecentBodies.Add(_hash);
        }

        return isDone;
    }

    private bool TakeLines(LiveFeed live)
    {
        if (_lines is null)
        {
            live.Decoder.StartInput();
            _lines = LineReader.Read(body, live.Job.Data.Encoding, time, Source).GetEnumerator();
        }

        for (int count = 0; count < MostLinesInCommit; count++)
        {
            if (!_lines.MoveNext() || Decode(live.Decoder, _lines.Current) is not { } decoded)
            {
                _knowsFormat = live.Decoder.KnowsFormat;
                Absent = [.. live.Feed.Signals.Where((_, signal) => !_signals.Contains(signal))];
                _lines.Dispose();
                return true;
            }

            _hasText |= !_lines.Current.Payload.IsEmpty;
            Rows += decoded.Scans.Count;
            _signals.UnionWith(decoded.Scans.SelectMany(scan => scan.Samples).Select(sample => sample.Signal));
            live.Take(decoded);
        }

        return false;
    }

    private Decoded? Decode(FeedDecoder decoder, Delivery line)
    {
        try
        {
            return decoder.Decode(line);
        }
        catch (InputException refusal)
        {
            _fault = refusal.Message;
            return null;
        }
    }
}
