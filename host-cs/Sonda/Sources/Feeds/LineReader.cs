using System.Text;

namespace Sonda;

/// <summary>Cuts a pipe into deliveries: its lines, or its JSON messages where those span lines.</summary>
internal static class LineReader
{
    public const string Name = "stdin";

    /// <summary>It reads no further than the delivery that it gives.</summary>
    public static IEnumerable<Delivery> Read(Stream input, Encoding? encoding, TimeProvider time, string name = Name)
    {
        var text = new StreamReader(input, encoding ?? Encoding.UTF8, leaveOpen: true);
        using var lines = new TextRows(name, text, Delimiters.None, cellsSpanLines: false);
        var joiner = new JsonJoiner();
        Delivery DeliveryOf(string message, long line) =>
            new(Encoding.UTF8.GetBytes(message), new(name, line), time.GetUtcNow());

        bool hasEnded = false;
        while (!hasEnded)
        {
            if (!TryReadLine(lines, out string? line))
            {
                yield return DeliveryOf("", lines.Line) with
                {
                    Fault = "The line is over a million characters long.",
                };
                continue;
            }

            hasEnded = line is null;
            joiner.Add(line?.TrimStart('\uFEFF'), lines.Line);
            while (joiner.Messages.TryDequeue(out (string Text, long Line) message))
            {
                yield return DeliveryOf(message.Text, message.Line);
            }
        }
    }

    private static bool TryReadLine(TextRows lines, out string? line)
    {
        try
        {
            line = lines.ReadRaw();
            return true;
        }
        catch (InputException)
        {
            line = null;
            return false;
        }
    }
}
