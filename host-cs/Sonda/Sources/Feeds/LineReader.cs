using System.Text;

namespace Sonda;

/// <summary>Cuts a pipe into deliveries: its lines, or its JSON messages where those span lines.</summary>
internal static class LineReader
{
    public const string Name = "stdin";

    /// <summary>It reads no further than the delivery that it gives.</summary>
    public static IEnumerable<Delivery> Read(Stream input, Encoding? encoding, TimeProvider time, string name = Name)
    {
        var text = new LineAtATime(input, encoding ?? Encoding.UTF8);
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

    /// <summary>A StreamReader may wait for the pipe to fill a buffer, while it holds whole lines.</summary>
    private sealed class LineAtATime(Stream input, Encoding encoding) : StreamReader(input, encoding, leaveOpen: true)
    {
        public override int Read(char[] buffer, int index, int count)
        {
            int length = 0;
            bool hasLine = false;
            while (length < count && !hasLine && Read() is >= 0 and var letter)
            {
                buffer[index + length] = (char)letter;
                length++;
                hasLine = letter is '\n' or '\r';
            }

            return length;
        }
    }
}
