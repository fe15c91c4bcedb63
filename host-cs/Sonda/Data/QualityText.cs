using System.Globalization;

namespace Sonda;

/// <summary>What exporters and gateways write to say whether a value can be trusted.</summary>
internal static class QualityText
{
    /// <summary>Good, and nothing more, in classic OPC. It is the code by which that dialect is known.</summary>
    public const int OpcGood = 0xC0;

    public const string UnknownCodeAdvice =
        "0 is good in Wonderware and IP.21, but bad in WinCC and OPC. "
        + "List the good ones with data.good, such as [0] or [192].";

    /// <summary>The top two bits of an OPC UA status are its severity, and are 0 for good (OPC 10000-4).</summary>
    private const long UaSeverity = 0xC000_0000;

    private static readonly string[] DoubtfulStems = ["susp", "uncertain", "quest", "doubt"];

    public static bool IsListed(ReadOnlySpan<char> quality, string[] good)
    {
        foreach (string listed in good)
        {
            if (quality.Equals(listed, StringComparison.OrdinalIgnoreCase))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Whether words say that the value is good; null if they say neither.</summary>
    public static bool? InWords(ReadOnlySpan<char> quality)
    {
        if (
            quality.StartsWith("good", StringComparison.OrdinalIgnoreCase)
            || quality.Equals("ok", StringComparison.OrdinalIgnoreCase)
        )
        {
            return true;
        }

        // Telegraf describes an OPC UA status, and ends with its code: "OK (0x0)".
        int codeStart = quality is [.., ')'] ? quality.LastIndexOf("(0x") : -1;
        if (codeStart >= 0 && Code(quality[(codeStart + 1)..^1]) is { } code)
        {
            return IsUaGood(code);
        }

        foreach (string stem in DoubtfulStems)
        {
            if (quality.StartsWith(stem, StringComparison.OrdinalIgnoreCase))
            {
                return false;
            }
        }

        return NumberText.Classify(quality) == CellKind.Status ? false : null;
    }

    /// <summary>True or false, as Kepware writes it; otherwise null.</summary>
    public static bool? AsFlag(ReadOnlySpan<char> quality) => bool.TryParse(quality, out bool isGood) ? isGood : null;

    /// <summary>A decimal or hexadecimal code; null for other text.</summary>
    public static long? Code(ReadOnlySpan<char> quality)
    {
        if (quality is ['0', 'x' or 'X', .. var digits])
        {
            return long.TryParse(digits, NumberStyles.HexNumber, CultureInfo.InvariantCulture, out long hex)
                ? hex
                : null;
        }

        return NumberText.TryParse(quality, '.', out double code) ? (long)code : null;
    }

    /// <summary>In classic OPC, the top two bits of the low byte say good.</summary>
    public static bool IsOpcGood(long code) => (code & OpcGood) == OpcGood;

    public static bool IsUaGood(long code) => (code & UaSeverity) == 0;
}
