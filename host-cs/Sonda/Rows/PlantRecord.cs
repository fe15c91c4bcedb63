namespace Sonda;

/// <summary>A signal of a record, and its column or tag in each of the files; null in those that lack it.</summary>
internal sealed record RecordSignal(string Name, Signal?[] InFiles);

/// <summary>
/// One or more plant files, merged by time. Files that have the same signal each give their part of it.
/// </summary>
internal sealed class PlantRecord : IDisposable
{
    private readonly List<PlantDocument> _documents = [];
    private readonly List<TableFile> _files = [];
    private readonly OrderedDictionary<string, RecordSignal> _blank = [];

    /// <summary>Those of text too, so that a refusal can say what is wrong with one.</summary>
    private readonly RecordSignal[] _allSignals;
    private readonly ILookup<string, RecordSignal> _byExactName;

    /// <param name="paths">At least one.</param>
    /// <param name="options">How to read them.</param>
    /// <param name="wanted">Names that will be asked for, which help to find each header.</param>
    public PlantRecord(IReadOnlyList<string> paths, DataOptions options, IReadOnlyCollection<string> wanted)
    {
        Options = options;
        try
        {
            string[] distinct = [.. paths.Distinct()];
            foreach (string path in distinct)
            {
                _documents.Add(new(path, options, wanted, isOneOfSeveral: distinct.Length > 1));
                _files.AddRange(_documents[^1].Tables);
            }

            CheckTimeKey();
            Clock = CommonClock();
            if (options.Batch is not null || options.FilesAreBatches)
            {
                Batches = new(_files, options);
                Clock = Clock with { Batches = new(options.Batch ?? "batch") };
            }
        }
        catch
        {
            Dispose();
            throw;
        }

        _allSignals = JoinSignals();
        _byExactName = _allSignals.ToLookup(signal => signal.Name);
        Signals = [.. _allSignals.Where(HasNumbers)];
    }

    public DataOptions Options { get; }

    public IReadOnlyList<TableFile> Files => _files;

    public IEnumerable<string> Paths => _documents.Select(document => document.Path);

    /// <summary>Notes on which tables of each file were read, and on signals that none has.</summary>
    public IEnumerable<string> Notes =>
        _documents
            .SelectMany(document => document.Notes)
            .Concat(
                _blank.Keys.Select(name =>
                    $"The data has no {Wording.Quote(name)}, so no result corrects the estimate."
                )
            );

    /// <summary>Whether some file gives more than one table.</summary>
    public bool HasSections => _files.Count > _documents.Count;

    /// <summary>The files, as a message names them.</summary>
    public string Name => string.Join(" + ", Paths);

    /// <summary>The numeric columns, and the tags of long layouts.</summary>
    public RecordSignal[] Signals { get; }

    public Clock Clock { get; }

    /// <summary>Null if the record is one batch.</summary>
    public RecordBatches? Batches { get; }

    /// <summary>In the files' terms, as is <see cref="LastTime"/>.</summary>
    public double FirstTime => _files.Min(file => file.Survey.Clock.First);

    public double LastTime => _files.Max(file => file.Survey.Clock.Last);

    /// <summary>The usual step between the rows of the longest file, in model time; NaN if it has one row.</summary>
    public double Interval => Options.Resample ?? Longest.Survey.Clock.Interval() / Clock.Unit;

    /// <summary>Whether the day or the month comes first, if all the files that have one of them first agree.</summary>
    public DateOrder? Dates =>
        _files.Select(file => file.Survey.Dates).Except([null, DateOrder.Ymd]).ToArray() is [var only] ? only : null;

    /// <summary>About how many rows there are; 0 if that is not known.</summary>
    public long ExpectedRows => Longest.Survey.Long is null ? Longest.Survey.Rows : 0;

    /// <summary>Whether some rows become known later than their time.</summary>
    public bool HasReported => _files.Exists(file => file.ReportedColumn is not null);

    private TableFile Longest => _files.MaxBy(file => file.Survey.Rows) ?? _files[0];

    /// <param name="name">As the user spelt it.</param>
    /// <param name="refuse">Makes the error, from a cause that follows "the file".</param>
    public RecordSignal Find(string name, Func<string, InputException> refuse)
    {
        RecordSignal found = _byExactName[name].ToArray() is [var exact] ? exact : FindAlike(name, refuse);
        if (Array.Find(found.InFiles, signal => signal?.IsText == true) is { } text)
        {
            (long line, string cell) = text.FirstText;
            string file = _files.Count > 1 ? $" of {_files[Array.IndexOf(found.InFiles, text)].Path}" : "";
            throw refuse(
                $"has text in {Wording.Quote(found.Name)}, such as {Wording.Quote(cell)} on line {line}{file}. "
                    + "If that marks a missing value, list it in data.missing."
            );
        }

        return found;
    }

    /// <summary>
    /// A signal without values, if the record lacks this one. Null if it has it, or has a file that gives none of the
    /// <paramref name="others"/>, which was probably meant to give this.
    /// </summary>
    public RecordSignal? BlankIfAbsent(string name, IEnumerable<string> others)
    {
        Func<string, bool> isThis = ColumnNames.Among([name]);
        Func<string, bool> isOther = ColumnNames.Among(others);
        if (
            _allSignals.Any(signal => isThis(signal.Name))
            || !_files.All(file => file.Signals.Any(signal => isOther(signal.Name)))
        )
        {
            return null;
        }

        _blank.TryAdd(name, new(name, new Signal?[_files.Count]));
        return _blank[name];
    }

    /// <summary>Starts a reading of distinct signals, in which each row counts from its own time.</summary>
    public RecordRows Read(RecordSignal[] signals, bool allowsCensored = false) =>
        new(this, signals, RulesFor(signals) with { IsHindsight = true })
        {
            ExactSignals = allowsCensored ? [] : [.. Enumerable.Range(0, signals.Length)],
        };

    public RowRules RulesFor(RecordSignal[] signals)
    {
        var cleaning = new CleaningRule?[signals.Length];
        foreach (CleaningRule rule in Options.Clean)
        {
            RecordSignal signal = Find(rule.Column, cause =>
                new($"{rule.Place}: data.clean names a column, but {Name} {cause}")
            );
            int slot = Array.IndexOf(signals, signal);
            if (slot >= 0)
            {
                cleaning[slot] = rule;
            }
        }

        return new([.. signals.Select(signal => signal.Name)], cleaning, Options, Clock);
    }

    public void Dispose() => _documents.ForEach(document => document.Dispose());

    private static string FormOf(Clock clock) =>
        clock switch
        {
            { IsStamped: false } => "numbers",
            { Zone: null } => "stamps without a zone",
            _ => "stamps with a zone",
        };

    private bool HasNumbers(RecordSignal signal) =>
        _files.Zip(signal.InFiles).All(pair => pair.Second is null || pair.First.HasNumbers(pair.Second));

    private void CheckTimeKey()
    {
        if (Options.Time.Length > 0 && _files.TrueForAll(file => file.Options.Time.Length == 0))
        {
            string columns = Wording.List(Options.Time.Select(name => Wording.Quote(name)));
            throw new InputException($"{Name}: data.time names {columns}, but none of the files has that.");
        }
    }

    private Clock CommonClock()
    {
        TableFile first =
            _files.Count > 0 ? _files[0] : throw new InputException("There is no data. Name a plant file.");
        if (
            _files.Count > 1
            && !Options.FilesAreBatches
            && _files.Find(file => file.Survey.Time.IsRowNumber) is { } timeless
            && Options.TimeFormat is null
        )
        {
            throw new InputException(
                $"{timeless.Path}: No column is the time, so the file cannot be merged with the others. "
                    + "Name it with data.time, or set data.time_format = \"row\" to put the files side by side."
            );
        }

        if (
            _files.Find(file => FormOf(file.Clock) != FormOf(first.Clock) || file.Clock.Unit != first.Clock.Unit) is
            { } other
        )
        {
            string cure =
                first.Clock.IsStamped && other.Clock.IsStamped
                    ? "Name the zone of those without with data.time_zone."
                    : "Export both with the same kind of time.";
            throw new InputException(
                $"{other.Path}: Its times are {FormOf(other.Clock)}, and those of {first.Path} are "
                    + $"{FormOf(first.Clock)}, so they cannot be merged. {cure}"
            );
        }

        return first.Clock.IsStamped ? first.Clock with { Origin = FirstTime } : first.Clock;
    }

    /// <summary>A file's second column of one name goes with another file's second.</summary>
    private RecordSignal[] JoinSignals()
    {
        OrderedDictionary<(string Name, int Occurrence), RecordSignal> joined = [];
        foreach ((int index, TableFile file) in _files.Index())
        {
            Dictionary<string, int> occurrences = [];
            foreach (Signal signal in file.Signals)
            {
                int occurrence = occurrences.GetValueOrDefault(signal.Name);
                occurrences[signal.Name] = occurrence + 1;
                joined.TryAdd((signal.Name, occurrence), new(signal.Name, new Signal?[_files.Count]));
                joined[(signal.Name, occurrence)].InFiles[index] = signal;
            }
        }

        return [.. joined.Values];
    }

    private RecordSignal FindAlike(string name, Func<string, InputException> refuse)
    {
        string[] names = [.. _allSignals.Select(signal => signal.Name)];
        if (ColumnNames.Matches(names, name).Length == 0 && _files.Exists(file => file.HasAsTime(name)))
        {
            throw refuse(
                $"has {Wording.Quote(name)} as its time. Name another time column with data.time, "
                    + "or set data.time_format = \"row\"."
            );
        }

        string hint = _files.Max(file => file.HintFor(name)) ?? "";
        return _allSignals[ColumnNames.Find(names, name, cause => refuse(cause + hint))];
    }
}
