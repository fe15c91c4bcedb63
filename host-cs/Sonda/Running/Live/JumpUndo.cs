namespace Sonda;

/// <summary>Keeps a live run's state from before its stamps jumped ahead, in case they come back.</summary>
internal sealed class JumpUndo
{
    /// <summary>After this many cycles, more has been learnt since the jump than undoing it would save.</summary>
    private const int CyclesKept = 1000;

    /// <summary>Its own section, and the start of the name of each that it keeps.</summary>
    private const string Section = "before the jump",
        Prefix = "before the jump: ";

    private Dictionary<string, List<double>>? _state;

    /// <summary>Halfway between the stamps on the two sides of the jump.</summary>
    private double _middle;
    private long _lastCycle;

    /// <param name="persist">Saves the state.</param>
    /// <param name="from">The last stamp before the jump.</param>
    /// <param name="to">The first after it.</param>
    /// <param name="cycle">The feed's count of cycles.</param>
    public void Keep(Action<Core.Archive> persist, double from, double to, long cycle)
    {
        var archive = Core.Archive.Saving();
        persist(archive);
        _state = archive.Sections;
        _middle = (from + to) / 2;
        _lastCycle = cycle + CyclesKept;
    }

    public void Expire(long cycle) => _state = cycle > _lastCycle ? null : _state;

    /// <summary>Restores the state, if the stamps have come back to the earlier side of the jump.</summary>
    public bool TryUndo(double stamp, Action<Core.Archive> persist)
    {
        Dictionary<string, List<double>>? state = stamp < _middle ? _state : null;
        _state = null;
        if (state is not null)
        {
            persist(new Core.Archive(state, isRestoring: true));
        }

        return state is not null;
    }

    public void Persist(Core.Archive archive)
    {
        if ((_state is null && !archive.IsRestoring) || !archive.Open(Section))
        {
            return;
        }

        _middle = archive.Number(_middle);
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
