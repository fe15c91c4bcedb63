using System.Text;
using System.Text.Json;

namespace Sonda;

/// <summary>
/// A recorded feed, in JSON or line protocol. The feed's own decoder reads it, and gives a row for each value.
/// </summary>
internal sealed class MessageTable : TableSource, IDisposable
{
    private const string ReportedName = "reported";
    private const string BatchName = "batch";

    private readonly SharedFile _file;
    private readonly DataOptions _options;
    private readonly string[] _signals;

    /// <summary>The rows, which are read several times and cost less to keep than to decode again.</summary>
    private readonly SharedFile _decoded;

    public MessageTable(
        string name,
        SharedFile file,
        Encoding encoding,
        string format,
        DataOptions options,
        IReadOnlyCollection<string> wanted
    )
        : base(name)
    {
        _file = file;
        _options = options;
        Encoding = encoding;
        Format = format;
        IsFeed = true;
        _signals = [.. wanted.Union(SignalsBeside([.. wanted])).Except([options.Batch ?? ""])];
        _decoded = SharedFile.Scratch(Store);
    }

    /// <summary>What a file's first lines are; null for a table.</summary>
    public static string? FormatOf(List<string> lines)
    {
        string first = lines.Find(line => !line.StartsWith('#'))?.Trim().TrimStart('\uFEFF') ?? "";
        ReadOnlySpan<char> element = first.StartsWith('[') ? first.AsSpan(1).TrimStart() : first;
        if (first == "[" || (element.StartsWith('{') && element[1..].TrimStart() is [] or ['"', ..]))
        {
            return "JSON";
        }

        string[] records = [.. lines.Where(line => !line.StartsWith('#'))];
        return LineProtocol.IsLine(first) && 2 * records.Count(LineProtocol.IsLine) > records.Length
            ? "line protocol"
            : null;
    }

    public override CellRows Rows() => new ListedRows(Name, Load());

    public void Dispose() => _decoded.Dispose();

    public override DataOptions Adapt(DataOptions options) =>
        AsTagRows(options, "time", options.Reported ?? ReportedName, options.Batch ?? BatchName) with
        {
            TimeFormat = Load().FirstOrDefault().Cells is [_, var time, ..] && !time.Contains('T') ? "number" : null,
            Decimal = '.',
            Dates = null,
            MissingTexts = [],
            Sort = true,
        };

    private static string ValueOf(Sample sample) =>
        sample.Quality switch
        {
            Quality.Good when Censored.SideOf(sample.Value) != 0 => Wording.Limit(sample.Value),
            Quality.Good => Wording.Exact(sample.Value),
            Quality.StatusText => "NaN",
            _ => "",
        };

    private static string TimeOf(double time, Clock clock)
    {
        if (double.IsNaN(time))
        {
            return "";
        }

        return clock.IsStamped ? (clock with { Origin = time }).Show(0) : Wording.Exact(clock.ToModel(time));
    }

    /// <summary>Where several sources have a name, the levels in which their scopes differ go before it.</summary>
    private static IEnumerable<string> Qualified(IGrouping<string, (string Scope, string Name)> sources)
    {
        string[][] scopes =
        [
            .. sources.Select(source => source.Scope.Split('/', StringSplitOptions.RemoveEmptyEntries)),
        ];
        bool IsCommon(string level) => scopes.All(scope => scope.Contains(level));
        return scopes.Select(scope => string.Join('/', [.. scope.Where(level => !IsCommon(level)), sources.Key]));
    }

    private void Store(Stream scratch)
    {
        using var writer = new BinaryWriter(scratch, System.Text.Encoding.UTF8, leaveOpen: true);
        foreach ((long line, string[] cells) in Decode())
        {
            writer.Write7BitEncodedInt(cells.Length);
            writer.Write7BitEncodedInt64(line);
            Array.ForEach(cells, writer.Write);
        }

        // A row without cells ends them.
        writer.Write7BitEncodedInt(0);
    }

    private IEnumerable<(long Line, string[] Cells)> Load()
    {
        using var reader = new BinaryReader(new BufferedStream(_decoded.Reader()));
        while (reader.Read7BitEncodedInt() is > 0 and var count)
        {
            long line = reader.Read7BitEncodedInt64();
            yield return (line, [.. Enumerable.Range(0, count).Select(_ => reader.ReadString())]);
        }
    }

    private IEnumerable<Delivery> Deliveries() => LineReader.Read(_file.Reader(), Encoding, TimeProvider.System, Name);

    /// <summary>The names of all that has a number, apart from what the wanted names stand for.</summary>
    private IEnumerable<string> SignalsBeside(string[] wanted)
    {
        var names = TagNames.Discovering();
        var json = new JsonMessage(_options, names);
        SortedSet<int> numeric = [];
        foreach (Delivery delivery in Deliveries())
        {
            string text = Encoding.UTF8.GetString(delivery.Payload.Span);
            List<TagValue> found = [];
            if (!LineProtocol.TryRead(text, topic: null, names, found))
            {
                TryDiscover(json, JsonText.Parse(text) ?? [], found);
            }

            numeric.UnionWith(
                found
                    .Where(tag =>
                        tag.Value.Kind == FieldKind.Number || NumberText.IsNumber(NumberText.Classify(tag.Value.Text))
                    )
                    .Select(tag => tag.Match.Signal)
            );
            if (numeric.Count > CellRows.MostColumns)
            {
                throw new InputException(
                    $"{delivery.Place}: The file has over {Wording.Count(CellRows.MostColumns, "tag")}. Export fewer."
                );
            }
        }

        var taken = new TagNames(wanted);
        string?[] keys = [_options.Reported, _options.Quality, _options.Tag, _options.Value, .. _options.Time];
        IEnumerable<(string Scope, string Name)> others = numeric
            .Select(index => names.Discovered[index])
            .Where(source => !taken.Has(source.Scope, source.Name) && !keys.Contains(source.Name));
        return others.GroupBy(source => source.Name).SelectMany(Qualified);
    }

    private static void TryDiscover(JsonMessage json, List<JsonElement> messages, List<TagValue> found)
    {
        try
        {
            messages.ForEach(message => json.Read(message, topic: null, found));
        }
        catch (InvalidOperationException)
        {
            // Decoding refuses the message, with its line.
        }
    }

    /// <summary>
    /// A feed goes on past a bad message. A file is refused for one, unless it is the last and was cut short.
    /// </summary>
    private IEnumerable<(long Line, string[] Cells)> Decode()
    {
        var decoder = new FeedDecoder(_options, _signals, new bool[_signals.Length], broker: null)
        {
            IsRecording = true,
        };
        string? fault = null;
        foreach (Delivery delivery in Deliveries())
        {
            if (fault is not null)
            {
                throw new InputException(fault);
            }

            Decoded decoded = decoder.Decode(delivery);
            fault = Review(decoded.Notices, delivery);
            Clock clock = decoded.Clock ?? Clock.Numeric;
            foreach (Scan scan in decoded.Scans)
            {
                string time = TimeOf(scan.Time, clock);
                foreach (Sample sample in scan.Samples)
                {
                    string quality = sample.Quality == Quality.Bad ? "Bad" : "Good";
                    string[] cells =
                    [
                        _signals[sample.Signal],
                        time,
                        ValueOf(sample),
                        quality,
                        TimeOf(scan.Reported, clock),
                        scan.BatchName ?? "",
                    ];
                    yield return (delivery.Place.Line, cells);
                }
            }
        }

        Note(fault is null ? null : "The last message was cut short, and was left out.");
    }

    /// <returns>The refusal of a message that may only have been cut short.</returns>
    private string? Review(List<FeedNotice> notices, Delivery delivery)
    {
        notices.ForEach(notice => Note(notice.Kind == EventKind.Notice ? notice.Message : null));
        if (notices.Find(notice => notice.Kind == EventKind.Malformed) is not { Message: not null } malformed)
        {
            return null;
        }

        string refusal = malformed.Cause ?? malformed.Message;
        bool mayBeCut =
            Format == "JSON" && delivery.Fault is null && delivery.Payload.Span is not [.., (byte)'}' or (byte)']'];
        return mayBeCut ? refusal : throw new InputException(refusal);
    }

    private void Note(string? note)
    {
        if (note is not null && !Notes.Contains(note))
        {
            Notes.Add(note);
        }
    }
}
