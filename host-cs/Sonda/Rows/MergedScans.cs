namespace Sonda;

/// <summary>
/// Merges sources that are each in order of time. At the same time, the source named first comes first.
/// </summary>
internal sealed class MergedScans(ScanReader[] sources) : ScanReader
{
    private List<ScanReader>? _unfinished;
    private ScanReader? _given;

    public override bool Read()
    {
        _unfinished ??= [.. sources.Where(source => source.Read())];
        if (_given is not null && !_given.Read())
        {
            _unfinished.Remove(_given);
        }

        _given = null;
        foreach (ScanReader source in _unfinished)
        {
            if (_given is null || source.Current.Time < _given.Current.Time)
            {
                _given = source;
            }
        }

        Current = _given?.Current ?? Current;
        return _given is not null;
    }

    public override void Dispose() => Array.ForEach(sources, source => source.Dispose());
}
