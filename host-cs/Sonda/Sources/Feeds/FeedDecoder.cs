using System.Text;
using System.Text.Json;

namespace Sonda;

/// <summary>Turns a feed's deliveries into scans. Each shows its own format, so the job need not name one.</summary>
internal sealed class FeedDecoder
{
    /// <summary>A signal that has not come in this many messages is looked for among the names that have.</summary>
    private const int MessagesBeforeSuspicion = 100;

    /// <summary>Bounds the memory that a broker with ever new topics can take.</summary>
    private const int MostTopics = 10_000;

    private readonly string[] _signals;
    private readonly FeedCells _cells;
    private readonly TagNames _names;
    private readonly FeedTimes _times;
    private readonly TagScans _scans;
    private readonly CsvFeed _table;
    private readonly JsonMessage _json;
    private readonly SparkplugFeed _sparkplug;

    /// <summary>For each topic, whether it has had values for the job, or only something unreadable.</summary>
    private readonly Dictionary<string, bool> _topics = [];
    private readonly HashSet<string> _told = [];
    private readonly bool[] _hasCome;
    private long _deliveries;
    private bool _hasMessages;

    /// <param name="options">The job's.</param>
    /// <param name="signals">The distinct columns that it reads.</param>
    /// <param name="isMeasured">For each, whether a sensor reads it.</param>
    /// <param name="broker">Null for a pipe.</param>
    public FeedDecoder(DataOptions options, string[] signals, bool[] isMeasured, MqttSettings? broker)
    {
        int? batchSignal = options.Batch is null ? null : signals.Length;
        if (options.Batch is { } batch)
        {
            // It may come in any form that a signal may.
            signals = [.. signals, batch];
            isMeasured = [.. isMeasured, false];
        }

        var cells = new FeedCells(options, signals, isMeasured) { BatchSignal = batchSignal };
        _cells = cells;
        _signals = signals;
        _hasCome = new bool[signals.Length];
        _names = new(signals);
        _times = new(options);
        _scans = new(options, signals, cells, _times);
        _table = new(options, signals, cells, _times);
        _json = new(options, _names);
        _sparkplug = new(signals, _names, broker);
    }

    /// <summary>Whether the feed is read from a file, where the time of arrival means nothing.</summary>
    public bool IsRecording
    {
        get => _scans.NeedsTimes;
        init => (_scans.NeedsTimes, _cells.TakesAnyLimit) = (value, value);
    }

    /// <summary>Whether the lines so far have had a header, or a message that needs none.</summary>
    public bool KnowsFormat => _hasMessages || _table.HasHeader;

    /// <summary>Goes up whenever what <see cref="Persist"/> saves has changed.</summary>
    public long Revision => _sparkplug.Revision + (_scans.Qualities.HasOpcCodes ? 1 : 0);

    /// <exception cref="InputException">A pipe cannot be read any further without a change to the job.</exception>
    public Decoded Decode(Delivery delivery)
    {
        var decoded = new Decoded { MayBeOld = delivery.IsRetained };
        try
        {
            List<TagValue> found = [];
            Read(delivery, found, decoded);
            _scans.Add(found, delivery, decoded);
        }
        catch (InputException refusal) when (delivery.Topic is not null)
        {
            // One topic must not stop the others.
            decoded.Notices.Add(new(EventKind.Malformed, "", refusal.Message));
        }

        decoded.Scans.ForEach(scan => scan.Samples.ForEach(sample => _hasCome[sample.Signal] = true));
        NameBatches(decoded.Scans);
        if (delivery.Topic is { } topic && decoded.Scans.Count > 0 && _topics.Count < MostTopics)
        {
            _topics[topic] = true;
        }

        TellOnce(decoded.Notices, [_times.Note, _scans.Note, _scans.Qualities.Note]);
        if (++_deliveries == MessagesBeforeSuspicion)
        {
            decoded.Notices.AddRange(NameMisspeltSignals());
        }

        return decoded;
    }

    /// <summary>The next lines come from another sender, with a format and a header of their own.</summary>
    public void StartInput()
    {
        _table.StartPart();
        _hasMessages = false;
    }

    /// <summary>Notices of the signals that have never come, while a name like theirs has.</summary>
    public List<FeedNotice> NameMisspeltSignals()
    {
        string? Suspicion(string signal, int index) =>
            !_hasCome[index] && Wording.SuggestNear(signal, _names.Strangers) is { } suggestion
                ? $"The feed has had no {Wording.Quote(signal)}. {suggestion}"
                : null;

        List<FeedNotice> notices = [];
        TellOnce(notices, [.. _signals.Select(Suspicion)]);
        return notices;
    }

    /// <summary>Call at the end of a pipe, which must not pass for a success if all of it was useless.</summary>
    public void ThrowIfNothingWasRead()
    {
        bool hasOnlyHeader = _table.HasHeader && _deliveries == 1;
        if (_deliveries == 0 || hasOnlyHeader || _signals.Length == 0 || _hasCome.Contains(true))
        {
            return;
        }

        if (!_hasMessages && !_table.HasHeader)
        {
            throw _table.NoHeader(LineReader.Name);
        }

        string wanted = Wording.List(_signals.Select(name => Wording.Quote(name)));
        string others =
            _names.Strangers.Count == 0
                ? ""
                : $" It has {Wording.List(_names.Strangers.Select(name => Wording.Quote(name)))}.";
        throw new InputException($"{LineReader.Name}: The input had no usable value for {wanted}.{others}");
    }

    /// <inheritdoc cref="FeedTimes.Resume"/>
    public void Resume(Clock clock, double time, double step, bool countsOn = false) =>
        _times.Resume(clock, time, step, countsOn);

    public void Persist(Core.Archive archive)
    {
        _scans.Qualities.Persist(archive);
        _sparkplug.Persist(archive);
    }

    private static bool IsNumberOrSwitch(string text) =>
        NumberText.Classify(NumberText.WithoutLimitSign(text, out _)) is var kind
        && (NumberText.IsNumber(kind) || kind == CellKind.Switch);

    /// <summary>A number in a message has a point, as in JSON. Other text is read as a cell is.</summary>
    private static Field BareValue(string text) =>
        JsonText.Parse(text) is [var value] ? JsonText.FieldOf(value) : new(text);

    /// <summary>Turns each sample of the column of data.batch into its scan's name.</summary>
    private void NameBatches(List<Scan> scans)
    {
        if (_cells.BatchSignal is not { } signal)
        {
            return;
        }

        foreach (Scan scan in scans)
        {
            int found = scan.Samples.FindLastIndex(sample => sample.Signal == signal && sample.Quality == Quality.Good);
            scan.BatchName = found < 0 ? null : _cells.BatchNames[(int)scan.Samples[found].Value];
            scan.Samples.RemoveAll(sample => sample.Signal == signal);
        }

        _cells.BatchNames.Clear();
    }

    private void TellOnce(List<FeedNotice> notices, ReadOnlySpan<string?> notes)
    {
        foreach (string? note in notes)
        {
            if (note is not null && _told.Add(note))
            {
                notices.Add(new(EventKind.Notice, "", note));
            }
        }
    }

    private void Read(Delivery delivery, List<TagValue> found, Decoded into)
    {
        if (delivery.Fault is { } fault)
        {
            into.Refuse(delivery.Place, fault);
        }
        else if (delivery.Topic is not { } topic)
        {
            ReadLine(Encoding.UTF8.GetString(delivery.Payload.Span), delivery.Place, found, into);
        }
        else if (delivery.Payload.Length > Compression.LargestMessage)
        {
            into.Refuse(delivery.Place, $"It is over {Compression.LargestMessage >> 20} MB long.", "message");
        }
        else if (SparkplugFeed.IsTopic(topic))
        {
            _sparkplug.Read(delivery, topic, found, into);
        }
        else
        {
            ReadMessage(delivery, topic, found, into);
        }
    }

    private void ReadLine(string line, Place place, List<TagValue> found, Decoded into)
    {
        string text = line.Trim();
        bool isJson =
            text.StartsWith('{')
            || (text is ['[', .. var rest] && (_hasMessages || rest.TrimStart() is ['{' or ']', ..]));
        if (_table.HasHeader && !(isJson && _hasMessages))
        {
            _table.Read(line, place, into);
        }
        else if (isJson)
        {
            _hasMessages = true;
            ReadJson(text, topic: null, place, found, into);
        }
        else if (LineProtocol.TryRead(text, topic: null, _names, found))
        {
            _hasMessages = true;
        }
        else if (_signals is [var only] && IsNumberOrSwitch(text) && _names.Find("", only) is { } match)
        {
            _hasMessages = true;
            found.Add(new(match, BareValue(text), new("")));
        }
        else if (!_hasMessages)
        {
            _table.Read(line, place, into);
        }
        else if (!text.StartsWith('#'))
        {
            into.Refuse(place, $"{Wording.Quote(text)} is neither JSON nor line protocol.");
        }
    }

    private void ReadMessage(Delivery delivery, string topic, List<TagValue> found, Decoded into)
    {
        ReadOnlySpan<byte> bytes = delivery.Payload.Span;
        bytes = WholeStream.IsGzip(bytes) ? Compression.Expand(bytes.ToArray()) ?? bytes : bytes;
        string text = Encoding.UTF8.GetString(bytes).TrimStart('\uFEFF').TrimEnd('\0').Trim();
        string[] lines = text.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
        if (text is ['{' or '[', ..])
        {
            ReadJson(text, topic, delivery.Place, found, into);
        }
        else if (lines.Any(LineProtocol.IsLine))
        {
            foreach (
                string line in lines.Where(line => !LineProtocol.TryRead(line, topic, _names, found) && line[0] != '#')
            )
            {
                into.Refuse(delivery.Place, $"{Wording.Quote(line)} is not line protocol.");
            }
        }
        else if (text.Length > 0 && _names.FindTopic(topic) is { } match)
        {
            found.Add(new(match, BareValue(text), new(topic)) { Naming = Naming.ByAddress });
        }
        else if (text.Length > 0 && !IsNumberOrSwitch(text) && IsWorthAWord(topic))
        {
            into.Refuse(delivery.Place, $"{Wording.Quote(text)} is neither JSON nor line protocol.", "message");
        }
    }

    private void ReadJson(string text, string? topic, Place place, List<TagValue> found, Decoded into)
    {
        try
        {
            List<JsonElement>? messages = JsonText.Parse(text);
            messages?.ForEach(message => _json.Read(message, topic, found));
            bool hasObjects = text.Contains('{', StringComparison.Ordinal) || text.AsSpan(1).Trim() is "]";
            if ((messages is not null && hasObjects) || !IsWorthAWord(topic))
            {
                return;
            }
        }
        catch (InvalidOperationException)
        {
            // A string has half of a character that takes two escapes.
            found.Clear();
        }

        into.Refuse(place, $"{Wording.Quote(text)} is not a JSON object, or a list of them.");
    }

    /// <summary>A topic that has never had anything for the job is someone else's, and is mentioned once.</summary>
    private bool IsWorthAWord(string? topic) =>
        topic is null
        || _names.FindTopic(topic) is not null
        || _topics.GetValueOrDefault(topic)
        || (_topics.Count < MostTopics && _topics.TryAdd(topic, false));
}
