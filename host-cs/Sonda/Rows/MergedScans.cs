namespace Sonda;

/// <summary>
/// Merges sources that are each in order of batch and time. At the same time, the source named first comes first.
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
            if (_given is null || IsBefore(source.Current, _given.Current))
            {
                _given = source;
            }
        }

        Current = _given?.Current ?? Current;
        return _given is not null;
    }

    public override void Dispose() => Array.ForEach(sources, source => source.Dispose());

    private static bool IsBefore(Scan scan, Scan other) =>
        scan.Batch == other.Batch ? scan.Time < other.Time : scan.Batch < other.Batch;
}
