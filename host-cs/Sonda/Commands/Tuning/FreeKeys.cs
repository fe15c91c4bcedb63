using System.Globalization;

namespace Sonda;

/// <summary>Reads the keys to fit, each as KEY or KEY=LOW:HIGH.</summary>
internal static class FreeKeys
{
    /// <summary>Each key costs up to two passes over the record in every iteration.</summary>
    private const int MostKeys = 60;

    public static Core.Free[] Read(Model model, TuneOptions options)
    {
        Core.Free[] shared = [.. options.Free.Distinct().Select(text => Read(model, "--free", text))];
        Core.Free[] own = [.. options.Each.Distinct().Select(text => Read(model, "--each", text))];
        if (shared.Length + own.Length is 0 or > MostKeys)
        {
            throw new InputException($"--free takes from 1 to {MostKeys} keys, such as sensors.y.std,states.x.noise.");
        }

        return [.. shared, .. own.Select(Core.FreeModule.perExperiment)];
    }

    private static Core.Free Read(Model model, string flag, string text)
    {
        // A sensor's name may have '=' in it, but then its key goes on to ".std".
        int equals = text.EndsWith(".std", StringComparison.Ordinal) ? -1 : text.LastIndexOf('=');
        string key = equals < 0 ? text : text[..equals].TrimEnd();
        try
        {
            _ = model.Get(key);
            Core.Free free = Core.FreeModule.key(key);
            return equals < 0 ? free : Bounded(free, text[(equals + 1)..]);
        }
        catch (InputException e)
        {
            throw new InputException($"{flag} {Wording.Quote(text)}: {e.Message}");
        }
    }

    private static Core.Free Bounded(Core.Free free, string range)
    {
        if (range.Split(':', StringSplitOptions.TrimEntries) is not [var low, var high])
        {
            throw new InputException("Write bounds as KEY=LOW:HIGH, such as constants.k=0.01:10. One may be left out.");
        }

        free = low.Length > 0 ? Core.FreeModule.atLeast(Number(low), free) : free;
        free = high.Length > 0 ? Core.FreeModule.atMost(Number(high), free) : free;
        return free.Lower?.Value >= free.Upper?.Value ? throw new InputException("LOW must be below HIGH.") : free;
    }

    private static double Number(string text) =>
        text switch
        {
            "inf" or "+inf" => double.PositiveInfinity,
            "-inf" => double.NegativeInfinity,
            _ when double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
                    && !double.IsNaN(value) => value,
            _ => throw new InputException($"The bound {Wording.Quote(text)} is not a number."),
        };
}
