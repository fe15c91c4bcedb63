using System.Text.RegularExpressions;

namespace Sonda;

/// <summary>The signals of a record that a learning reads, and their names in the job's equations.</summary>
internal sealed class LearningSignals
{
    /// <summary>The names that a learnt model makes from an output's, and the columns that follow from those.</summary>
    private static readonly string[] OutputSuffixes = ["", "_tags", "_bias", "_noise", "_std", "_fit", "_innovation"];

    private static readonly string[] Reserved = ["t", "pi", "and", "or", "not", "time", "nis", "status"];

    private readonly PlantRecord _record;
    private readonly Dictionary<RecordSignal, string> _identifiers = [];
    private readonly HashSet<string> _taken = [.. Reserved];

    /// <param name="record">The files.</param>
    /// <param name="options">Names the outputs and the tags.</param>
    /// <param name="valid">data.valid, if there is one.</param>
    public LearningSignals(PlantRecord record, LearnOptions options, Setting? valid)
    {
        _record = record;
        Outputs = [.. options.Outputs.Select(name => Find(name, "the output")).Distinct()];
        RecordSignal[] others =
        [
            .. record.Signals.Except(Outputs).Where(signal => !NamesBatches(signal)).DistinctBy(signal => signal.Name),
        ];
        NameAll(others);

        RecordSignal[] chosen =
            options.Inputs.Count == 0 ? others : [.. options.Inputs.SelectMany(name => Matching(name, others))];
        Late = Array.TrueForAll(chosen, IsReportedLate) ? [] : [.. chosen.Where(IsReportedLate).Distinct()];
        Tags = [.. chosen.Except(Late)];
        if (Tags.Length == 0)
        {
            throw new InputException($"{record.Name}: There is no signal besides the output. Name the tags' file too.");
        }

        Valid = valid is null ? null : Condition(valid);
        string[] guarded = Valid is null ? [] : [.. Core.Diagnosis.namesIn(Expr.Of(Valid))];
        if (Array.Find(guarded, name => name is not ("t" or "pi") && !others.Any(Is(name))) is { } unknown)
        {
            string advice = Wording.Suggest(unknown, others.Select(IdentifierOf));
            throw valid!.Refusal(
                $"data.valid names {Wording.Quote(unknown)}, which is no tag. {JobNames.SpellingAdvice} {advice}"
            );
        }

        Guards = [.. others.Where(signal => guarded.Contains(IdentifierOf(signal)))];
        Inputs = [.. Tags.Union(Guards)];
    }

    public RecordSignal[] Outputs { get; }

    /// <summary>Those that may be learnt from. They are the first of <see cref="Inputs"/>.</summary>
    public RecordSignal[] Tags { get; }

    /// <summary>Those that were asked for, but are not known at their own time.</summary>
    public RecordSignal[] Late { get; }

    /// <summary>Those that data.valid names.</summary>
    public RecordSignal[] Guards { get; }

    /// <summary>The tags, then the other guards.</summary>
    public RecordSignal[] Inputs { get; }

    public Expr? Valid { get; }

    public string IdentifierOf(RecordSignal signal) => _identifiers[signal];

    private static Expr Condition(Setting valid)
    {
        try
        {
            return new(Core.Parse.expression(valid.Text()));
        }
        catch (Core.ProblemException problem)
        {
            throw valid.Refusal($"data.valid: {problem.Message} {JobNames.SpellingAdvice}");
        }
    }

    /// <summary>A column's letters and digits, with '_' between its words.</summary>
    private static string StemOf(string column)
    {
        string spaced = string.Concat(column.Select(c => char.IsLetterOrDigit(c) || c == '_' ? c : ' '));
        string joined = string.Join('_', spaced.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        return Core.Grammar.isIdentifier(joined) ? joined : $"u_{joined}";
    }

    private Func<RecordSignal, bool> Is(string identifier) => signal => IdentifierOf(signal) == identifier;

    /// <summary>A column that is a name as it stands keeps it, so that data.valid can use it.</summary>
    private void NameAll(RecordSignal[] others)
    {
        foreach (RecordSignal signal in others.OrderBy(signal => StemOf(signal.Name) != signal.Name))
        {
            Name(signal, [""]);
        }

        Array.ForEach(Outputs, output => Name(output, OutputSuffixes));
    }

    private void Name(RecordSignal signal, string[] suffixes)
    {
        string stem = StemOf(signal.Name);
        string name = stem;
        for (int number = 2; suffixes.Any(suffix => _taken.Contains(name + suffix)); number++)
        {
            name = $"{stem}_{number}";
        }

        _taken.UnionWith(suffixes.Select(suffix => name + suffix));
        _identifiers[signal] = name;
    }

    private RecordSignal Find(string name, string role) =>
        _record.Find(name, cause => new($"{_record.Name}: For {role}, the record {cause}"));

    private RecordSignal[] Matching(string pattern, RecordSignal[] others)
    {
        if (!pattern.Contains('*') || Array.Exists(others, signal => signal.Name == pattern))
        {
            RecordSignal named = Find(pattern, "an input");
            return others.Contains(named)
                ? [named]
                : throw new InputException(
                    $"{Wording.Quote(named.Name)} {(NamesBatches(named) ? "names the batches" : "is an output")}, "
                        + "so it cannot be an input too."
                );
        }

        string expression = $"^{string.Join(".*", pattern.Split('*').Select(Regex.Escape))}$";
        var matcher = new Regex(expression, RegexOptions.IgnoreCase | RegexOptions.NonBacktracking);
        RecordSignal[] found = Array.FindAll(others, signal => matcher.IsMatch(signal.Name));
        if (found.Length == 0)
        {
            string names = Wording.List(others.Select(signal => Wording.Quote(signal.Name)));
            throw new InputException($"{_record.Name}: No signal matches {Wording.Quote(pattern)}. There are {names}.");
        }

        return found;
    }

    /// <summary>Batches may be named by numbers, which are no tag.</summary>
    private bool NamesBatches(RecordSignal signal) =>
        _record.Options.Batch is { } column && ColumnNames.Matches([signal.Name], column).Length > 0;

    private bool IsReportedLate(RecordSignal signal) =>
        _record.Files.Zip(signal.InFiles).All(pair => pair.Second is null || pair.First.ReportedColumn is not null);
}
