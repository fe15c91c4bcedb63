namespace Sonda;

/// <summary>
/// What a feed's columns are, under one header. The reader of files settles that, from the rows so far.
/// </summary>
internal sealed class CsvColumns
{
    /// <summary>A column with more distinct texts than this is no quality, and has shown all that it will.</summary>
    private const int MostQualityTexts = 32;

    private readonly DataOptions _options;
    private readonly string[] _signals;
    private readonly (int Signal, int Column)[] _places = [];

    /// <summary>The texts so far of each column that is named like a quality.</summary>
    private readonly Dictionary<int, HashSet<string>> _qualityTexts;

    /// <summary>The header, the first row, and each row that had a new quality.</summary>
    private readonly List<SampleRow> _sample;
    private readonly TagNames _tags;
    private QualityColumn?[] _qualities = [];
    private LongLayout? _long;

    /// <param name="splitter">Holds the header now, and each row later.</param>
    /// <param name="options">The job's.</param>
    /// <param name="signals">The columns or tags that the job reads.</param>
    /// <param name="place">The header's.</param>
    /// <param name="mayBePartial">Whether other senders may have the signals that it lacks.</param>
    public CsvColumns(TextRows splitter, DataOptions options, string[] signals, Place place, bool mayBePartial)
    {
        Splitter = splitter;
        _options = options with { Header = 1, FirstLine = 2 };
        _signals = signals;
        _tags = new(signals);
        string[] names = [.. splitter.Cells().Select(ColumnNames.Unguard)];
        Header = new(1, names);
        _sample = [Header];
        _qualityTexts = Enumerable
            .Range(0, names.Length)
            .Where(column =>
                QualityColumn.StemOf(ColumnNames.Key(names[column])) is not null || names[column] == options.Quality
            )
            .ToDictionary(column => column, _ => new HashSet<string>());
        Reported = ReportedColumn.Of(names, options) is [var found, ..] ? found : null;
        bool namesSignal = signals.Any(ColumnNames.Among(names));
        IsLong = NamesTagAndValue(names, options) && !namesSignal;
        if (!IsLong)
        {
            _places = PlacesOfSignals(place, mayBePartial);
        }
    }

    public TextRows Splitter { get; }

    public SampleRow Header { get; }

    public bool IsLong { get; }

    /// <summary>The column of data.reported, if the header has it.</summary>
    public int? Reported { get; }

    /// <summary>Null until a row has shown the form of its time.</summary>
    public TimeColumn? Time { get; private set; }

    /// <summary>A line that ends early was cut, perhaps in the middle of a number.</summary>
    public bool FitsWidth => Splitter.Filled <= Header.Cells.Length && Splitter.Count >= Header.Filled;

    /// <summary>Whether these could head a long table.</summary>
    public static bool NamesTagAndValue(string[] names, DataOptions options)
    {
        bool Has(string? given, string[] usual) =>
            given is null
                ? names.Select(ColumnNames.Key).Intersect(usual).Any()
                : ColumnNames.Matches(names, given).Length > 0;
        return options.Layout != Layout.Wide
            && Has(options.Tag, LongLayout.TagNames)
            && Has(options.Value, LongLayout.ValueNames);
    }

    /// <summary>Settles the time from the first row that has one, and the qualities again from each new one.</summary>
    public void LearnFromRow(Place place)
    {
        bool hasNewQuality = false;
        foreach ((int column, HashSet<string> texts) in _qualityTexts)
        {
            bool isNew = texts.Count < MostQualityTexts && !texts.Contains(Splitter[column].ToString());
            hasNewQuality |= isNew;
        }

        if ((Time is not null && !hasNewQuality) || !HasNumberOrStamp())
        {
            return;
        }

        var row = new SampleRow(_sample.Count + 1, Splitter.Cells());
        var shape = new TableShape(place.Source, [.. _sample, row], isSpaced: false, _options, []);
        if ((Time ?? TimeOf(shape, place)) is not { } time || !IsReadable(time))
        {
            return;
        }

        Time = time;
        _sample.Add(row);
        foreach ((int column, HashSet<string> texts) in _qualityTexts)
        {
            texts.Add(row[column]);
        }

        _long = IsLong
            ? LongLayout.Detect(place.Source, shape, time, _options with { Layout = Layout.Long }, [])
            : null;
        _qualities = IsLong ? [] : QualityColumn.OfWideTable(shape, _options);
    }

    /// <summary>
    /// The job's signals that the present row has, each with its cell and the column that vouches for it.
    /// </summary>
    public IEnumerable<(int Signal, int Column, QualityColumn? Quality)> SignalsOfRow()
    {
        if (_long is null)
        {
            return _places.Select(at => (at.Signal, at.Column, _qualities.ElementAtOrDefault(at.Column)));
        }

        return _tags.Find("", Splitter[_long.Tag].ToString()) is { } match
            ? [(match.Signal, _long.Value, _long.Quality)]
            : [];
    }

    private bool HasNumberOrStamp() =>
        Splitter.Cells().Any(cell => NumberText.IsNumber(NumberText.Classify(cell)) || StampText.TryParse(cell, out _));

    private bool IsReadable(TimeColumn time)
    {
        if (time.IsNumeric)
        {
            return NumberText.IsNumber(NumberText.Classify(Splitter[time.Columns[0]]));
        }

        return time.Kind == TimeKind.RowNumber || time.TryParse(Splitter, out _);
    }

    /// <summary>Null if the header names a time, and this row lacks it.</summary>
    private TimeColumn? TimeOf(TableShape shape, Place place)
    {
        TimeColumn time = new TimeColumnSearch(place.Source, shape, _options, _signals).Find();
        if (time.Kind != TimeKind.RowNumber || _options.TimeFormat is not null)
        {
            return time;
        }

        return Header.Cells.Any(ColumnNames.NamesTime)
            ? null
            : throw new InputException(
                $"{place}: No column is the time. Name it with data.time, or set data.time_format = \"row\"."
            );
    }

    private (int Signal, int Column)[] PlacesOfSignals(Place place, bool mayBePartial)
    {
        bool IsWanted(string name) => !mayBePartial || ColumnNames.Matches(Header.Cells, name).Length > 0;
        foreach (CleaningRule rule in _options.Clean.Where(rule => IsWanted(rule.Column)))
        {
            ColumnNames.Find(Header.Cells, rule.Column, cause =>
                new($"{rule.Place}: data.clean names a column, but the header {cause}")
            );
        }

        bool isGarbled = Header.Cells.Any(name => name.Contains('\uFFFD'));
        string hint = isGarbled ? " It is not UTF-8: name its code page with data.encoding." : "";
        int ColumnOf(string name) =>
            ColumnNames.Find(Header.Cells, name, cause => new($"{place}: The header {cause}{hint}"));
        return
        [
            .. from signal in _signals.Index() where IsWanted(signal.Item) select (signal.Index, ColumnOf(signal.Item)),
        ];
    }
}
