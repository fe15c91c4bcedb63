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

    public double ValueOf(double cell) => (cell * Scale) + Offset;
}
