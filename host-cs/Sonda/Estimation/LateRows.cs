namespace Sonda;

/// <summary>
/// Lets rows arrive late. A second estimator trails the present one by the lateness, and the rows between the two are
/// kept. A late row joins them, and the present is worked out again from the trailing estimator.
/// </summary>
internal sealed class LateRows(Core.Monitor present, Core.Monitor trailing, double lateness)
{
    private const string Section = "rows within the lateness";

    private readonly Core.Model _model = present.Estimator.Model;
    private readonly List<Kept> _kept = [];
    private readonly Stack<Kept> _spare = [];

    /// <summary>The events of a late row; null after a row in order, whose events are the monitor's.</summary>
    public IReadOnlyList<PlantEvent>? Events { get; private set; }

    private double Now => present.Estimator.History.Latest.Time;

    /// <summary>Restores a checkpoint's kept rows into an estimator that no longer allows late ones.</summary>
    public static void CatchUp(Core.Monitor monitor, Core.Archive archive)
    {
        if (archive.IsRestoring)
        {
            List<Kept> rows = [];
            PersistRows(rows, monitor.Estimator.Model, archive);
            rows.ForEach(row => row.StepOn(monitor));
        }
    }

    public void Step(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        Events = null;
        if (!(time <= Now) || !double.IsFinite(time))
        {
            present.Step(time, inputs, readings);
            Kept row = _spare.TryPop(out Kept? spare) ? spare : new Kept(_model);
            row.Fill(time, inputs, readings);
            row.Note(present);
            _kept.Add(row);
            Release();
        }
        else if (IsTooLate(time))
        {
            Events =
            [
                new(
                    Now,
                    EventKind.Late,
                    "",
                    $"A row came {Wording.Show(Now - time)} late, beyond the lateness of {Wording.Show(lateness)}. It was not used."
                ),
            ];
        }
        else
        {
            Insert(time, inputs, readings);
        }
    }

    public bool HasSeen(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings) =>
        _kept.Find(row => row.Time == time) is { } known
        && Adds(inputs, known.Inputs) + Adds(readings, known.Readings) == 0;

    public void Persist(Core.Archive archive)
    {
        trailing.Persist(archive);
        PersistRows(_kept, _model, archive);
        if (archive.IsRestoring)
        {
            Replay();
            Events = [];
        }
    }

    private static void PersistRows(List<Kept> rows, Core.Model model, Core.Archive archive)
    {
        int count = archive.Open(Section) ? archive.Count(rows.Count) : 0;
        for (int i = 0; i < count; i++)
        {
            if (i == rows.Count)
            {
                rows.Add(new Kept(model));
            }

            rows[i].Time = archive.Number(rows[i].Time);
            archive.Numbers(rows[i].Inputs);
            archive.Numbers(rows[i].Readings);
        }
    }

    private static int Adds(ReadOnlySpan<double> given, double[] known)
    {
        int count = 0;
        for (int i = 0; i < given.Length; i++)
        {
            count += double.IsNaN(given[i]) || given[i] == known[i] ? 0 : 1;
        }

        return count;
    }

    private static void Merge(ReadOnlySpan<double> given, double[] into)
    {
        for (int i = 0; i < into.Length; i++)
        {
            into[i] = double.IsNaN(given[i]) ? into[i] : given[i];
        }
    }

    // The allowance keeps a row that is exactly `lateness` late from being lost to rounding.
    public bool IsTooLate(double time) =>
        Now - time > lateness + (1e-12 * (Math.Abs(Now) + lateness)) || time <= trailing.Estimator.History.Latest.Time;

    private void Release()
    {
        int count = 0;
        for (; IsTooLate(_kept[count].Time); count++)
        {
            _kept[count].StepOn(trailing);
            _spare.Push(_kept[count]);
        }

        _kept.RemoveRange(0, count);
    }

    private void Insert(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
    {
        if (inputs.Length != _model.Inputs.Length || readings.Length != _model.Sensors.Length)
        {
            throw new InputException(
                $"The model takes {_model.Inputs.Length} inputs and {_model.Sensors.Length} readings, but the row has {inputs.Length} and {readings.Length}."
            );
        }

        List<Kept> before = [.. _kept];
        HashSet<(Core.EventKind, int)> reported = [.. _kept.SelectMany(kept => kept.Events)];
        int position = _kept.FindIndex(kept => kept.Time >= time);
        var row = new Kept(_model) { Time = time };
        if (_kept[position].Time == time)
        {
            row.Fill(time, _kept[position].Inputs, _kept[position].Readings);
            _kept.RemoveAt(position);
        }

        Merge(inputs, row.Inputs);
        Merge(readings, row.Readings);
        _kept.Insert(position, row);
        try
        {
            Events = Replay(reported);
        }
        catch (Exception e) when (e is Core.ProblemException or Core.BreakdownException)
        {
            _kept.Clear();
            _kept.AddRange(before);
            Replay();
            throw;
        }
    }

    /// <summary>Works out the present again. Gives the events that had not been reported before.</summary>
    private List<PlantEvent> Replay(HashSet<(Core.EventKind, int)>? reported = null)
    {
        var archive = Core.Archive.Saving();
        trailing.Persist(archive);
        present.Persist(archive.Restoring());
        List<PlantEvent> fresh = [];
        foreach (Kept row in _kept)
        {
            row.StepOn(present);
            row.Note(present);
            fresh.AddRange(PlantEvent.Of(present).Where((_, i) => reported?.Contains(row.Events[i]) == false));
        }

        return fresh;
    }

    private sealed class Kept(Core.Model model)
    {
        public double Time { get; set; }

        public double[] Inputs { get; } = [.. model.Inputs.Select(_ => double.NaN)];

        public double[] Readings { get; } = [.. model.Sensors.Select(_ => double.NaN)];

        public List<(Core.EventKind, int)> Events { get; } = new(4);

        public void Fill(double time, ReadOnlySpan<double> inputs, ReadOnlySpan<double> readings)
        {
            Time = time;
            inputs.CopyTo(Inputs);
            readings.CopyTo(Readings);
        }

        public void StepOn(Core.Monitor monitor) => monitor.Step(Time, Inputs, Readings);

        public void Note(Core.Monitor monitor)
        {
            Events.Clear();
            foreach (Core.EventRecord happening in monitor.Events)
            {
                Events.Add((happening.Kind, happening.Subject));
            }
        }
    }
}
