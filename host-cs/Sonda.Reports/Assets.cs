using System.Reflection;
using System.Text;

namespace Sonda.Reports;

/// <summary>The scripts and styles that are built in.</summary>
internal static class Assets
{
    public static string Own(string name) => Read(typeof(Assets).Assembly, name);

    /// <summary>The plotly.js that Plotly.NET embeds, under its licence.</summary>
    public static string Plotly()
    {
        // By name, so that none of that library's code is loaded.
        Assembly plotly = Assembly.Load("Plotly.NET");
        string name = plotly
            .GetManifestResourceNames()
            .First(resource => resource.EndsWith(".min.js", StringComparison.Ordinal));
        return $"{Read(plotly, name + ".LICENSE.txt")}\n{Read(plotly, name)}";
    }

    public static string Read(Assembly assembly, string name)
    {
        Stream resource = assembly.GetManifestResourceStream(name)
            ?? throw new InvalidOperationException($"{name} is not built in.");
        using var reader = new StreamReader(resource, Encoding.UTF8);
        return reader.ReadToEnd();
    }
}
