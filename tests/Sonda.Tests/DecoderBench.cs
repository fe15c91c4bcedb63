using System.Globalization;
using System.Text;

namespace Sonda.Tests;

/// <summary>A feed's decoder by itself, for a job with the input inflow and the sensor gauge.</summary>
internal sealed class DecoderBench
{
    /// <summary>2026-01-05T00:00:00Z, which is 1767571200 in Unix time.</summary>
    public static readonly DateTimeOffset Midnight = new(2026, 1, 5, 0, 0, 0, TimeSpan.Zero);

    private readonly string[] _signals;

    public DecoderBench(string[]? signals = null, params string[] settings)
    {
        _signals = signals ?? ["inflow", "gauge"];
        DataOptions options = DataKeys.FromSettings(settings) with { RecognisesUnixTimes = true };
        Decoder = new(
            options,
            _signals,
            [.. _signals.Select(name => name.EndsWith("gauge", StringComparison.Ordinal))],
            null
        );
    }

    public FeedDecoder Decoder { get; }

    public DateTimeOffset Now { get; set; } = Midnight;

    public List<FeedNotice> Notices { get; } = [];

    public List<(string Topic, byte[] Payload)> Replies { get; } = [];

    /// <summary>The scans of a pipe's text, as "seconds: signal=value ...", with | between them.</summary>
    public string Pipe(string text)
    {
        using var input = new MemoryStream(Encoding.UTF8.GetBytes(text));
        IEnumerable<Delivery> lines = LineReader.Read(input, null, TimeProvider.System);
        return string.Join(" | ", lines.SelectMany(line => Take(line with { Arrived = Now })));
    }

    public string Message(string topic, string payload) => Message(topic, Encoding.UTF8.GetBytes(payload));

    public string Message(string topic, byte[] payload, bool isRetained = false)
    {
        Now += TimeSpan.FromSeconds(1);
        return string.Join(" | ", Take(new(payload, new(topic), Now) { Topic = topic, IsRetained = isRetained }));
    }

    /// <summary>The one notice since the last call, which must be of this kind.</summary>
    public string Notice(EventKind kind)
    {
        FeedNotice notice = Assert.Single(Notices);
        Notices.Clear();
        Assert.Equal(kind, notice.Kind);
        return notice.Message;
    }

    private IEnumerable<string> Take(Delivery delivery)
    {
        Decoded decoded = Decoder.Decode(delivery);
        Notices.AddRange(decoded.Notices);
        Replies.AddRange(decoded.Replies);
        double origin = Clock.Microseconds(Midnight.UtcDateTime);
        string TimeOf(Scan scan) =>
            decoded.Clock!.IsStamped ? $"{Text((scan.Time - origin) / Clock.Second)} s" : Text(scan.Time);
        return decoded.Scans.Select(scan => $"{TimeOf(scan)}: {string.Join(' ', scan.Samples.Select(Show))}");
    }

    private static string Text(double number) => number.ToString(CultureInfo.InvariantCulture);

    private string Show(Sample sample) =>
        $"{_signals[sample.Signal]}={(sample.Quality == Quality.Good ? Text(sample.Value) : sample.Quality)}";
}
