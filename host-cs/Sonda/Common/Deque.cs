namespace Sonda;

/// <summary>A list that is also quick to shorten at its front, for windows of rows that slide along a record.</summary>
internal sealed class Deque<T>
{
    private readonly List<T> _items = [];
    private int _first;

    public int Count => _items.Count - _first;

    public T Last => _items[^1];

    public T this[int index] => _items[_first + index];

    public void Add(T item) => _items.Add(item);

    public void Insert(int index, T item) => _items.Insert(_first + index, item);

    public void RemoveAt(int index) => _items.RemoveAt(_first + index);

    public T RemoveFirst()
    {
        T item = _items[_first];
        _first++;

        // Moving the rest down only when as many have gone keeps the mean cost constant.
        if (_first >= Count)
        {
            _items.RemoveRange(0, _first);
            _first = 0;
        }

        return item;
    }

    public void Clear()
    {
        _items.Clear();
        _first = 0;
    }

    /// <summary>The last position whose time is at most this one, or -1. The items must be in order of time.</summary>
    public int LastUpTo(double time, Func<T, double> timeOf)
    {
        if (Count > 0 && timeOf(Last) <= time)
        {
            return Count - 1;
        }

        int low = -1;
        int high = Count;
        while (high - low > 1)
        {
            int middle = (low + high) / 2;
            if (timeOf(this[middle]) <= time)
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return low;
    }
}
