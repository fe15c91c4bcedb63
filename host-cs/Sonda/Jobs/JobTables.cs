namespace Sonda;

/// <summary>Reads a job's <c>[tables]</c>, whose points are in the job or in files.</summary>
/// <param name="root">The job.</param>
/// <param name="jobPath">Files are relative to it.</param>
internal sealed class JobTables(Setting root, string jobPath)
{
    private static readonly string[] Axes = ["x", "y", "z"];

    /// <summary>The job's text for another folder, from which its tables' files are still found.</summary>
    /// <param name="text">The TOML.</param>
    /// <param name="directory">Null for anywhere.</param>
    public string Moved(string text, string? directory)
    {
        foreach ((string name, Setting entry) in root.Table("tables").Entries)
        {
            if (entry["file"]?.PathFrom(jobPath) is { } file)
            {
                string path = directory is null ? Path.GetFullPath(file) : JobText.PathFrom(directory, file);
                text = JobText.With(text, ["tables", name, "file"], Toml.Literal(path));
            }
        }

        return text;
    }

    public void AddTo(ModelBuilder plant)
    {
        foreach ((string name, Setting entry) in root.Table("tables").Entries)
        {
            entry.Only(JobKeys.LookupTable);
            Interpolation interpolation = entry["interpolation"]?.Choice<Interpolation>() ?? default;
            Points points = entry["file"] is { } file ? FromFile(entry, file) : Written(entry);
            try
            {
                plant.Table(
                    name,
                    points.Z is null
                        ? LookupTable.Curve(points.X, points.Y, interpolation)
                        : LookupTable.Surface(points.X, points.Y, points.Z, interpolation)
                );
            }
            catch (InputException refusal)
            {
                throw entry.Refusal($"In {entry.Key}: {refusal.Message}");
            }
        }
    }

    private static double[] Numbers(Setting list) => [.. list.List().Select(item => item.Finite())];

    private static Points Written(Setting entry)
    {
        double[] x = Numbers(entry.Required("x", "[its points]"));
        double[] y = Numbers(entry.Required("y", "[its values there]"));
        if (entry["z"] is not { } rows)
        {
            return new(x, y, null);
        }

        double[][] values = [.. rows.List().Select(Numbers)];
        if (values.Length != x.Length || values.Any(row => row.Length != y.Length))
        {
            throw rows.Refusal(
                $"{rows.Key} needs a list for each of the {x.Length} x, with a value for each of the {y.Length} y."
            );
        }

        double[,] z = new double[x.Length, y.Length];
        for (int i = 0; i < x.Length; i++)
        {
            for (int j = 0; j < y.Length; j++)
            {
                z[i, j] = values[i][j];
            }
        }

        return new(x, y, z);
    }

    private static RecordSignal[] ColumnsOf(Setting entry, PlantRecord record)
    {
        if (!Axes.Any(axis => entry[axis] is not null))
        {
            return record.Signals.Length is 2 or 3
                ? record.Signals
                : throw entry.Refusal(
                    $"{record.Name} has {Wording.Count(record.Signals.Length, "column")} of numbers, and a table takes "
                        + "two or three. Name them as x, y and z."
                );
        }

        RecordSignal Named(string axis) =>
            record.Find(entry.Required(axis, "\"its column\"").Text(), cause =>
                entry.Refusal($"{record.Name} {cause}")
            );
        RecordSignal[] named = [.. Axes.Take(entry["z"] is null ? 2 : 3).Select(Named)];
        return named.Distinct().Count() == named.Length
            ? named
            : throw entry.Refusal("x, y and z must name different columns.");
    }

    /// <summary>Rows of x, y and z that fill a grid, in any order.</summary>
    private static Points OnGrid(Setting entry, string file, List<double[]> rows)
    {
        double[] x = [.. rows.Select(row => row[0]).Distinct().Order()];
        double[] y = [.. rows.Select(row => row[1]).Distinct().Order()];
        ILookup<(double, double), double> values = rows.ToLookup(row => (row[0], row[1]), row => row[2]);
        foreach ((double atX, double atY) in from a in x from b in y select (a, b))
        {
            if (values[(atX, atY)].Count() is not 1 and var count)
            {
                throw entry.Refusal(
                    $"{file} has {Wording.Count(count, "row")} for x = {Wording.Show(atX)}, y = {Wording.Show(atY)}. "
                        + "A table needs one for each x with each y."
                );
            }
        }

        double[,] z = new double[x.Length, y.Length];
        rows.ForEach(row => z[Array.BinarySearch(x, row[0]), Array.BinarySearch(y, row[1])] = row[2]);
        return new(x, y, z);
    }

    private Points FromFile(Setting entry, Setting file)
    {
        var options = new DataOptions { TimeFormat = "row", Layout = Layout.Wide };
        string[] wanted = [.. Axes.Select(axis => entry[axis]?.Text()).OfType<string>()];
        using var record = new PlantRecord([file.PathFrom(jobPath)], options, wanted);
        RecordSignal[] columns = ColumnsOf(entry, record);
        using RecordRows reading = record.Read(columns);
        List<double[]> rows = [];
        while (reading.Read())
        {
            if (reading.Current.Values.Any(double.IsNaN))
            {
                throw new InputException($"{reading.Current.Place}: The row lacks a number, which {entry.Key} needs.");
            }

            rows.Add([.. reading.Current.Values]);
        }

        if (columns.Length == Axes.Length)
        {
            return OnGrid(entry, record.Name, rows);
        }

        rows.Sort((a, b) => a[0].CompareTo(b[0]));
        return new([.. rows.Select(row => row[0])], [.. rows.Select(row => row[1])], null);
    }

    private sealed record Points(double[] X, double[] Y, double[,]? Z);
}
