using System.Globalization;

namespace Sonda;

internal enum FieldKind
{
    /// <summary>It is read as a file's cell is.</summary>
    Text,

    /// <summary>Its format says that it is a number, with a decimal point whatever data.decimal says.</summary>
    Number,

    /// <summary>An object or an array.</summary>
    Structure,
}

/// <summary>A value, a time or a quality as a message has it. Null is the empty text.</summary>
internal readonly record struct Field(string Text, FieldKind Kind = FieldKind.Text)
{
    public static readonly Field Empty = new("");

    public static Field Of<T>(T number)
        where T : IFormattable => new(number.ToString(null, CultureInfo.InvariantCulture), FieldKind.Number);

    public static Field OfFlag(bool isSet) => Of(isSet ? 1 : 0);
}

/// <summary>What a field that may be a quality is known to be.</summary>
internal enum QualityRole
{
    /// <summary>It stands in a row or is called status, so it counts only if it reads as a quality.</summary>
    Possible,

    /// <summary>It is named after its signal. A code of unknown meaning is worth a word.</summary>
    Likely,

    /// <summary>It is a tag's own. A code of unknown meaning keeps the value from being used.</summary>
    Certain,

    /// <summary>An OPC UA status code.</summary>
    UaStatus,
}

internal readonly record struct QualityField(string Text, QualityRole Role);

/// <summary>What a message says of a value. Its outer parts say it for all that they hold.</summary>
/// <param name="Scope">What the tag belongs to, in levels as a topic has them; empty for nothing.</param>
internal sealed record TagContext(string Scope)
{
    /// <summary>Null if the message has none.</summary>
    public Field? Time { get; init; }

    /// <summary>Whether the format defines a number as a time since 1970.</summary>
    public bool HasUnixTime { get; init; }

    public Field? Reported { get; init; }

    /// <summary>The value is good only if all of these are.</summary>
    public QualityField[] Qualities { get; init; } = [];

    public TagContext With(QualityField quality) => this with { Qualities = [.. Qualities, quality] };

    public TagContext Within(string level) => this with { Scope = Scope.Length == 0 ? level : $"{Scope}/{level}" };
}

/// <summary>How a value is told from others of its name.</summary>
internal enum Naming
{
    /// <summary>By a key or a tag's name. The same signal may well come on several topics.</summary>
    ByKey,

    /// <summary>By its topic, or its Sparkplug device. Two of those are two instruments.</summary>
    ByAddress,
}

/// <summary>A value in a message that is meant for one of the job's signals.</summary>
/// <param name="Match">Which signal, and under what name.</param>
/// <param name="Value">As the message has it.</param>
/// <param name="Context">Its time and quality.</param>
internal sealed record TagValue(TagMatch Match, Field Value, TagContext Context)
{
    public Naming Naming { get; init; }

    /// <summary>The same for the values of one row, which stand or fall together; 0 for a tag by itself.</summary>
    public int Row { get; init; }
}
