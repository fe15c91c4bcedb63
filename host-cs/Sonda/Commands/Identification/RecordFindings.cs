namespace Sonda;

/// <summary>What the record itself says against identifying from it, whatever the model's structure.</summary>
internal sealed class RecordFindings
{
    private readonly IdentifyOptions _options;
    private readonly GridRecord _grid;
    private readonly Core.FeedbackKind[] _feedback;

    public RecordFindings(RecordPart fitting, IdentifyOptions options, WorkProgress work)
    {
        _options = options;
        _grid = fitting.Grid;
        _feedback = new Core.FeedbackKind[options.Inputs.Count];
        var whole = new Core.Stretch(0, fitting.Record.Length);
        work.ForEach(_feedback.Length, input => _feedback[input] = Core.Feedback.detect(fitting.Record, whole, input));
    }

    public bool IsOpenLoop => _feedback.All(kind => kind == Core.FeedbackKind.None);

    public bool IsUnderFeedback(int input) => _feedback[input] != Core.FeedbackKind.None;

    /// <summary>Null in an open loop.</summary>
    public string? Feedback()
    {
        if (IsOpenLoop)
        {
            return null;
        }

        string inputs = Wording.List(_options.Inputs.Where((_, input) => IsUnderFeedback(input)));
        string found =
            $"The record shows feedback: {_options.Output} moves {inputs}, as it would through a controller.";
        if (_feedback.Contains(Core.FeedbackKind.Regulating))
        {
            return $"{found} The law holds in every row, so a fit finds the controller and not the plant, however well "
                + "it scores. Step the set point, or step the input in manual. "
                + "If one signal is only calculated from the other, there is no fault.";
        }

        if (!_feedback.Contains(Core.FeedbackKind.WithMoves))
        {
            found += " The law is not exact, so a disturbance that moves both may be the cause instead.";
        }

        return _options.Structure == ModelStructure.Process
            ? $"{found} The figures hold only if moves of the set point, or by hand, stand well above the disturbances."
            : $"{found} This model may describe the controller and not the plant, however well it scores. "
                + "Use --structure process, on a period with moves of the set point.";
    }

    /// <summary>The findings that stand before all others.</summary>
    public IEnumerable<string> First()
    {
        string?[] findings = [Feedback(), _grid.HasSparseOutput ? GridRecord.SparseAdvice : null];
        return findings.OfType<string>();
    }

    public IEnumerable<string> Warnings(Core.InputRank[] ranks, int[] used)
    {
        IEnumerable<string?> onInputs = ranks.Select(rank => WarnOfInput(rank, used.Contains(rank.Input)));
        IEnumerable<string?> onSpikes = _options.Inputs.Zip(_grid.Inputs, WarnOfSpikes);
        string?[] warnings = [.. onInputs, WarnOfSpikes(_options.Output, _grid.Output), .. onSpikes];
        return warnings.OfType<string>();
    }

    private string? WarnOfInput(Core.InputRank rank, bool isUsed)
    {
        string NameOf(int input) => Wording.Quote(_options.Inputs[input]);
        string subject = $"The input {NameOf(rank.Input)}";
        return rank switch
        {
            { IsConstant: true } => $"{subject} is constant in the fitting data, and was left out.",
            { CollinearWith: [_, ..] others } => $"{subject} is collinear with {Wording.List(others.Select(NameOf))}, "
                + "so their separate effects cannot be told apart.",
            _ when !isUsed && _options.Nb.Count == 0 => $"{subject} adds nothing, and was left out.",
            _ => null,
        };
    }

    private string? WarnOfSpikes(string name, double[] values)
    {
        int[] spikes = Core.Ranking.spikes(values);
        if (spikes.Length == 0)
        {
            return null;
        }

        return $"{Wording.Quote(name)} has {Wording.Count(spikes.Length, "value")} far outside the rest, "
            + $"the first at {_grid.Clock.Show(_grid.Times[spikes[0]])}. "
            + "One wrong value can ruin the model: give the plausible range with data.clean.";
    }
}
