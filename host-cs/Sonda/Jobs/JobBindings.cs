namespace Sonda;

/// <summary>Reads the keys that tie an input or a sensor to its column.</summary>
internal static class JobBindings
{
    public static string UnitOf(Setting entry) => entry["unit"]?.Text() ?? "";

    public static Binding Read(string name, Setting entry, bool isInput)
    {
        string column = entry["column"]?.Text() ?? name;
        double scale = entry["scale"]?.Finite() ?? 1;
        if (scale == 0)
        {
            throw entry.Nearest("scale").Wrong("other than 0");
        }

        double offset = entry["offset"]?.Finite() ?? 0;
        return new(name, isInput, column, scale, offset, UnitOf(entry), entry.Nearest("column").Place);
    }
}
