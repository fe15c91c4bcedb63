namespace Sonda;

/// <summary>How an input or a sensor takes its value from a file: cell * scale + offset.</summary>
internal sealed record Binding(
    string Name,
    bool IsInput,
    string Column,
    double Scale,
    double Offset,
    string Unit,
    string Place
)
{
    public string Title => $"{(IsInput ? "input" : "sensor")} '{Name}'";

    /// <summary>A negative scale turns the side of a censored reading.</summary>
    public double ValueOf(double cell) =>
        Censored.Beyond(Censored.SideOf(cell) * Math.Sign(Scale), (Censored.LimitOf(cell) * Scale) + Offset);

    /// <summary>The inverse of <see cref="ValueOf"/>.</summary>
    public double CellOf(double value) =>
        Censored.Beyond(Censored.SideOf(value) * Math.Sign(Scale), (Censored.LimitOf(value) - Offset) / Scale);
}
