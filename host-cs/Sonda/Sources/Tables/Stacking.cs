namespace Sonda;

/// <summary>
/// Finds the columns of text that say what each row is about, in a table that is stacked by tag, unit, well or sample
/// point. Their names suggest it, and the whole table's times and readings decide.
/// </summary>
internal sealed class Stacking
{
    /// <summary>
    /// Instruments that are logged at their own moments share few times, so a third of the rows is enough.
    /// </summary>
    public const double TellingShare = 1.0 / 3;

    /// <summary>Instruments take turns at least every few rows. A mode lasts longer.</summary>
    private const double TellingInterleaving = 0.3;

    /// <summary>Apart, two instruments' readings move far less than they do mixed.</summary>
    private const double TellingRoughness = 0.5;

    /// <summary>A text on fewer rows than this marks exceptions, such as faults.</summary>
    private const double LeastMinority = 0.1;

    /// <summary>With fewer rows to a value, a column numbers the samples.</summary>
    private const double FewestRowsPerValue = 2;

    /// <summary>
    /// With fewer rows to a value, whole numbers are likelier a measurement than the number of a unit.
    /// </summary>
    private const double RowsPerNumberedUnit = 5;

    /// <summary>Bounds the memory of the evidence.</summary>
    private const int MostCandidates = 8;

    private readonly TableShape _shape;
    private readonly DataOptions _options;
    private readonly Func<string, bool> _isWanted;
    private readonly LongLayout? _named;
    private readonly QualityColumn?[] _wideQualities;
    private readonly int[] _others;
    private readonly int? _genericValue;
    private readonly int? _units;
    private readonly bool _hasRepeatedTimes;
    private readonly List<int> _keys = [];

    /// <param name="shape">The table's.</param>
    /// <param name="time">Its time.</param>
    /// <param name="named">Its long layout, if the job or the header names one.</param>
    /// <param name="wideQualities">Those of its columns, were it wide.</param>
    /// <param name="options">The job's.</param>
    /// <param name="wanted">Names that will be asked for.</param>
    /// <param name="data">Reads through its rows of data. That is done only if some column may be a key.</param>
    public Stacking(
        TableShape shape,
        TimeColumn time,
        LongLayout? named,
        QualityColumn?[] wideQualities,
        DataOptions options,
        IReadOnlyCollection<string> wanted,
        IEnumerable<(CellRows Row, double Time)> data
    )
    {
        _shape = shape;
        _options = options;
        _isWanted = ColumnNames.Among(wanted);
        _named = named;
        _wideQualities = wideQualities;
        _hasRepeatedTimes =
            shape.Rows.DistinctBy(row => string.Join(' ', time.AllColumns.Select(column => row[column]))).Count()
            < shape.Rows.Count;
        int[] reported = ReportedColumn.Of(shape.Names, options);
        int[] qualities = named is null
            ? [.. wideQualities.OfType<QualityColumn>().Select(quality => quality.Column)]
            : [named.Quality?.Column ?? -1];
        _others =
        [
            .. Enumerable
                .Range(0, shape.Names.Length)
                .Except([.. time.AllColumns, .. reported, .. qualities, .. BatchColumn.Of(shape, options)]),
        ];
        _genericValue = named?.Value ?? FirstOf(IsGenericValue);
        _units = _genericValue is null ? null : FirstOf(HasUnits);
        _keys.AddRange(options.StackedBy?.Select(key => shape.Find(key, "data.stacked_by")) ?? named?.Keys ?? []);
        if (
            options is { StackedBy: null, Layout: not Sonda.Layout.Wide }
            && time.Columns.Length > 0
            && !IsSettledByJob()
        )
        {
            Weigh(data);
        }

        Layout = _keys.Count == 0 ? null : LayoutOf();
    }

    /// <summary>Null for a wide table.</summary>
    public LongLayout? Layout { get; }

    /// <summary>
    /// The first column that may tell instruments apart, and was not taken to; null if there is none.
    /// </summary>
    public string? Doubtful { get; private set; }

    /// <summary>
    /// Says which keys were found, if they are other than the job or the header named; otherwise null.
    /// </summary>
    public string? Note =>
        _options.StackedBy is null && _keys.Count > (_named?.Keys.Length ?? 0)
            ? $"The signals are named by {Wording.List(_keys.Select(key => Wording.Quote(_shape.Names[key])))}. "
                + $"If that does not tell instruments apart, set {SettingWithout}."
            : null;

    /// <summary>The setting that takes the doubtful column for a key too.</summary>
    public string SettingWithDoubtful => Setting([.. _keys.Select(key => _shape.Names[key]), Doubtful ?? ""]);

    /// <summary>The setting that undoes what was found.</summary>
    private string SettingWithout => _named is null ? "data.layout = \"wide\"" : Setting([_shape.Names[_named.Tag]]);

    private static string Setting(string[] names) =>
        $"data.stacked_by = [{string.Join(", ", names.Select(name => $"\"{name}\""))}]";

    /// <summary>Beside a tag, a column of states may have more words than numbers.</summary>
    private bool IsGenericValue(int column)
    {
        bool hasNumbers = _shape.Kinds[column] == ColumnKind.Number;
        bool isBesideTag =
            _shape.Kinds[column] == ColumnKind.Text
            && _others.Any(other => RoleOf(other) == TextRole.Quantity)
            && _others.All(other => _shape.Kinds[other] != ColumnKind.Number);
        return ColumnRoles.IsGenericValue(_shape.Names[column]) && (hasNumbers || isBesideTag);
    }

    private int? FirstOf(Func<int, bool> fits) => _others.Where(fits).Cast<int?>().FirstOrDefault();

    private bool IsWanted(int column) => _isWanted(_shape.Names[column]);

    /// <summary>
    /// A job that says what to do with repeats or disorder, and reads the columns as they are, means that.
    /// </summary>
    private bool IsSettledByJob() =>
        (_options.Repeats is not null || _options.Sort is not null) && (_named is not null || _others.Any(IsWanted));

    /// <summary>A column called Unit may hold R1 or ppm.</summary>
    private bool HasUnits(int column)
    {
        string name = _shape.Names[column];
        bool looksSo =
            2 * _shape.Rows.Count(row => ColumnNames.IsUnit(row[column]) || row[column].Length == 0)
            > _shape.Rows.Count;
        return ColumnRoles.MayBeUnits(name) && (looksSo || ColumnRoles.Of(name) != TextRole.Place);
    }

    /// <summary>kW beside W says how large the value before it is, and not what was measured.</summary>
    private bool HasOneKindOfUnit(int column)
    {
        var units = new SignalUnits();
        return ColumnRoles.MayBeUnits(_shape.Names[column])
            && _shape.Rows.TrueForAll(row => ColumnNames.IsUnit(row[column]) && units.TryAdd(row[column]));
    }

    private int[] ValueColumns() =>
        _genericValue is { } value
            ? [value]
            : [.. _others.Except(_keys).Where(column => _shape.Kinds[column] == ColumnKind.Number)];

    private TextRole RoleOf(int column) => ColumnRoles.Of(_shape.Names[column]);

    /// <summary>Text that nearly every row has; or whole numbers under a name such as Well.</summary>
    private bool MayBeKey(int column)
    {
        if (column == _genericValue || column == _units || _keys.Contains(column) || IsWanted(column))
        {
            return false;
        }

        if (_shape.Kinds[column] == ColumnKind.Number)
        {
            bool isNumbered = _shape.Rows.TrueForAll(row => row[column].All(char.IsAsciiDigit));
            bool mayExplainRepeats = _hasRepeatedTimes && column == _others[0] && RoleOf(column) == TextRole.Unknown;
            return isNumbered && (RoleOf(column) <= TextRole.Place || mayExplainRepeats);
        }

        bool isSwitch = _shape.Rows.TrueForAll(row =>
            NumberText.Classify(row[column]) is not (CellKind.Words or CellKind.Malformed)
        );
        int blank = _shape.Rows.Count(row => row[column].Length == 0);
        return _shape.Kinds[column] == ColumnKind.Text
            && !isSwitch
            && !HasOneKindOfUnit(column)
            && blank <= LeastMinority * _shape.Rows.Count;
    }

    private void Weigh(IEnumerable<(CellRows Row, double Time)> data)
    {
        int[] candidates = [.. _others.Where(MayBeKey).OrderBy(RoleOf).Take(MostCandidates)];
        int[] values = [.. ValueColumns().Except(candidates)];
        if (candidates.Length == 0 || values.Length == 0)
        {
            return;
        }

        var evidence = new StackEvidence(data, [.. _keys, .. candidates], values);
        foreach (int column in candidates.Where(column => evidence.TextsOf(column).Count > 1))
        {
            bool? isKey = IsKey(column, evidence.For(column, _keys));
            Doubtful ??= isKey is null ? _shape.Names[column] : null;
            _keys.AddRange(isKey == true ? [column] : []);
        }

        // Numbers that stand in long blocks, as a plate reader's filters do, take turns only within each place.
        foreach (
            int column in candidates.Except(_keys).Where(column => _shape.Kinds[column] == ColumnKind.Number).ToArray()
        )
        {
            bool isKey =
                _keys.Count > 0
                && RoleOf(column) <= TextRole.Place
                && IsKey(column, evidence.For(column, _keys)) == true;
            _keys.AddRange(isKey ? [column] : []);
            Doubtful = isKey && Doubtful == _shape.Names[column] ? null : Doubtful;
        }

        // Value says nothing, so a component that is the same throughout still names the signal.
        if (
            _named is null
            && _genericValue is { } value
            && !IsWanted(value)
            && !_keys.Exists(key => RoleOf(key) == TextRole.Quantity)
        )
        {
            bool Names(int column) =>
                RoleOf(column) == TextRole.Quantity
                && _shape.Kinds[column] == ColumnKind.Text
                && evidence.TextsOf(column).ToArray() is [var only]
                && !ColumnRoles.IsGenericValue(only);
            _keys.AddRange(
                candidates.Where(Names).OrderBy(column => ColumnRoles.RankOfQuantity(_shape.Names[column])).Take(1)
            );
        }

        _keys.AddRange(
            KeysForWanted([.. candidates.Except(_keys).Where(column => evidence.TextsOf(column).Count == 1)])
        );
        _keys.Sort();
    }

    /// <summary>
    /// One day's sheet may have a single sample point, where the job was made from a sheet with several. A column with
    /// one text is then still a key, if only that gives a name that the job reads.
    /// </summary>
    private int[] KeysForWanted(int[] constant)
    {
        int[] values = ValueColumns();
        bool IsRead(string series) =>
            _isWanted(series) || values.Any(value => _isWanted($"{series} {_shape.Names[value]}"));
        bool GivesWanted(int[] more) =>
            _shape
                .Rows.Select(row => string.Join(' ', _keys.Concat(more).Order().Select(key => row[key])))
                .Distinct()
                .Any(IsRead);

        IEnumerable<int[]> choices = constant.Select(column => new[] { column }).Append(constant);
        return values.Any(IsWanted) || GivesWanted([]) ? [] : choices.FirstOrDefault(GivesWanted, []);
    }

    /// <returns>Null if the table does not show.</returns>
    private bool? IsKey(int column, KeyEvidence evidence)
    {
        TextRole role = RoleOf(column);
        bool isText = _shape.Kinds[column] == ColumnKind.Text;
        bool isNamed = role <= TextRole.Place && isText;
        if (!evidence.Varies)
        {
            // The keys so far decide it. It is still part of what the row is about, unless the tags are named already.
            return isNamed && _named is null;
        }

        if (
            !evidence.Collides
            || (evidence.RowsPerValue < FewestRowsPerValue && !isNamed && evidence.Shared < TellingShare)
        )
        {
            return false;
        }

        bool takesTurns = evidence.Interleaving >= TellingInterleaving;
        bool isSmootherApart = evidence.Roughness < TellingRoughness;
        bool namesTheValue = _genericValue is not null && _keys.Count == 0;
        bool isCommon = evidence.Minority >= LeastMinority;
        if (role == TextRole.Circumstance || (role == TextRole.Unknown && !isText))
        {
            bool countsRows = evidence.RowsPerValue < FewestRowsPerValue;
            return evidence.Shared >= TellingShare && isCommon && !countsRows ? null : false;
        }

        if (isNamed)
        {
            return evidence.Shared >= TellingShare || takesTurns || isSmootherApart || namesTheValue ? true : null;
        }

        if (
            isCommon
            && (evidence.Shared >= TellingShare || (takesTurns && (isSmootherApart || (isText && namesTheValue))))
        )
        {
            return true;
        }

        bool isLikelyKey = isText
            ? takesTurns || namesTheValue
            : takesTurns && evidence.RowsPerValue > RowsPerNumberedUnit;
        return isCommon && isLikelyKey ? null : false;
    }

    private LongLayout LayoutOf()
    {
        int[] values = ValueColumns();
        if (values.Length == 0)
        {
            throw new InputException($"{_shape.File}: No column beside those of data.stacked_by has numbers.");
        }

        QualityColumn?[] qualities =
        [
            .. values.Select(value => _named is null ? _wideQualities[value] : _named.Quality),
        ];
        int? units = _units
            ?? (values is [var only] && _others.Contains(only + 1) && HasOneKindOfUnit(only + 1) ? only + 1 : null);
        return new([.. _keys], values, qualities) { Units = _keys.Contains(units ?? -1) ? null : units };
    }
}
