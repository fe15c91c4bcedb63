namespace Sonda;

/// <summary>Keeps a live run's state from before its stamps jumped, either way, in case they come back.</summary>
internal sealed class JumpUndo
{
    /// <summary>After this many cycles, more has been learnt since the jump than undoing it would save.</summary>
    private const int CyclesKept = 1000;

    /// <summary>Rows that go on from a small jump soon show that it was a gap.</summary>
    private const int CyclesKeptIfSmall = 10;

    /// <summary>Its own section, and the start of the name of each that it keeps.</summary>
    private const string Section = "before the jump",
        Prefix = "before the jump: ";

    private Dictionary<string, List<double>>? _state;

    /// <summary>The stamps on the two sides of the jump.</summary>
    private double _from;
    private double _to;
    private long _lastCycle;

    /// <param name="persist">Saves the state.</param>
    /// <param name="from">The last stamp before the jump.</param>
    /// <param name="to">The first after it.</param>
    /// <param name="cycle">The feed's count of cycles.</param>
    /// <param name="isSmall">Whether it was taken at once, as a few missed rows.</param>
    public void Keep(Action<Core.Archive> persist, double from, double to, long cycle, bool isSmall = false)
    {
        var archive = Core.Archive.Saving();
        persist(archive);
        _state = archive.Sections;
        _from = from;
        _to = to;
        _lastCycle = cycle + (isSmall ? CyclesKeptIfSmall : CyclesKept);
    }

    public void Expire(long cycle) => _state = cycle > _lastCycle ? null : _state;

    /// <summary>Whether a stamp is back on the side of the jump that it was made from.</summary>
    /// <param name="stamp">The one in question.</param>
    /// <param name="present">The feed's latest.</param>
    public bool IsReturn(double stamp, double present)
    {
        bool isBack = _to > _from && stamp < present && stamp < (_from + _to) / 2;
        bool isForward = _to < _from && stamp > present && stamp > _from;
        return _state is not null && (isBack || isForward);
    }

    /// <summary>Restores the state from before the jump, and forgets it.</summary>
    public void Undo(Action<Core.Archive> persist)
    {
        var archive = new Core.Archive(
            _state ?? throw new InvalidOperationException("No jump is kept."),
            isRestoring: true
        );
        _state = null;
        persist(archive);
    }

    public void Persist(Core.Archive archive)
    {
        if ((_state is null && !archive.IsRestoring) || !archive.Open(Section))
        {
            return;
        }

        _from = archive.Number(_from);
        _to = archive.Number(_to);
        _lastCycle = archive.Row(_lastCycle);
        _state ??= archive
            .Sections.Where(section => section.Key.StartsWith(Prefix, StringComparison.Ordinal))
            .ToDictionary(section => section.Key[Prefix.Length..], section => section.Value);
        foreach ((string name, List<double> numbers) in _state)
        {
            archive.Sections[Prefix + name] = numbers;
        }
    }
}
