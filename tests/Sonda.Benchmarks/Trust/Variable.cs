namespace Sonda.Benchmarks;

/// <summary>A state or a parameter, as its job declares it.</summary>
internal sealed record Variable(string Table, string Name, double Initial, double Std, double Min, double Max)
{
    public static Variable Of(Model model, string table, string name)
    {
        double Number(string field) => model.Get($"{table}.{name}.{field}");
        return new(table, name, Number("initial"), Number("std"), Number("min"), Number("max"));
    }

    public bool Allows(double value) => Min <= value && value <= Max;

    /// <summary>A value from the job's prior, cut off at the bounds.</summary>
    public double Draw(Core.SeededRandom random)
    {
        while (true)
        {
            double value = Initial + (Std * random.Normal());
            if (Allows(value))
            {
                return value;
            }
        }
    }
}
