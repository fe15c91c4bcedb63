namespace Sonda;

/// <summary>A key that a table of a job may have. The reader refuses any other, and the schema describes it.</summary>
/// <param name="Name">As it is written.</param>
/// <param name="Shape">What its value may be.</param>
/// <param name="Meaning">What an editor shows beside it.</param>
internal sealed record JobKey(string Name, Shape Shape, string Meaning)
{
    public bool IsRequired { get; init; }
}

/// <summary>What a value of a job may be. The reader then checks more, such as a number's range.</summary>
internal abstract record Shape
{
    public static readonly Shape Number = new Plain("number");
    public static readonly Shape Whole = new Plain("integer");
    public static readonly Shape Text = new Plain("string");
    public static readonly Shape Flag = new Plain("boolean");

    /// <summary>A number, or a text: a formula, or a length of time with its unit.</summary>
    public static readonly Shape NumberOrText = new Plain("number", "string");

    public static Shape OneOrList(Shape item) => new Either(item, new List(item));

    public static Shape WordOf<T>()
        where T : struct, Enum => new Word(WordsOf<T>());

    /// <summary>Only the schema needs them, so they are not worked out as a job is read.</summary>
    private static IEnumerable<string> WordsOf<T>()
        where T : struct, Enum
    {
        foreach (T value in Enum.GetValues<T>())
        {
            yield return Wording.Word(value);
        }
    }

    /// <summary>Any value of these types, which have JSON Schema's names.</summary>
    public sealed record Plain(params string[] Types) : Shape;

    public sealed record Word(IEnumerable<string> Choices) : Shape;

    public sealed record Either(params Shape[] Shapes) : Shape;

    public sealed record List(Shape Item) : Shape;

    /// <summary>A table with no other keys than these.</summary>
    public sealed record Table(JobKey[] Keys) : Shape;

    /// <summary>A table whose names are the user's own.</summary>
    /// <param name="Entry">What each name stands for.</param>
    /// <param name="HasRanges">Whether a name may be a range such as <c>x[1..32]</c>, or a part of one.</param>
    public sealed record Entries(Shape Entry, bool HasRanges = false) : Shape;
}
