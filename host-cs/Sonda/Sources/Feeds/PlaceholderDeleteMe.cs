#pragma warning disable CA1822, CS9113
namespace Sonda;

// Stands in until the real classes land: delete this file then.
internal static class LineReader
{
    public static IEnumerable<Delivery> Read(Stream input, System.Text.Encoding? encoding, TimeProvider time) => [];
}

internal sealed class FeedDecoder(DataOptions options, string[] signals, bool[] isMeasured)
{
    public long Revision => 0;

    public Decoded Decode(Delivery delivery) => new();

    public void Finish() { }

    public void Resume(double time, double step) { }

    public void Persist(Core.Archive archive) { }
}
