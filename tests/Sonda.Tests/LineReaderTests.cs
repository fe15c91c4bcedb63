using System.Text;

namespace Sonda.Tests;

public class LineReaderTests
{
    [Theory]
    [InlineData("\n")]
    [InlineData("\r\n")]
    public void Every_line_that_has_come_is_given_without_waiting_for_more(string ending)
    {
        // Their lengths meet and pass each size of buffer on the way.
        foreach (int count in Enumerable.Range(1, 300))
        {
            string[] lines = [.. Enumerable.Range(0, count).Select(k => $"{k},1".PadRight(16 - ending.Length, '0'))];
            using var pipe = new OpenPipe(Encoding.UTF8.GetBytes(string.Join(ending, lines) + ending));
            IEnumerable<Delivery> given = LineReader.Read(pipe, encoding: null, TimeProvider.System).Take(count);
            Assert.Equal(lines, given.Select(line => Encoding.UTF8.GetString(line.Payload.Span)).ToArray());
        }
    }

    /// <summary>Fails where a real pipe would wait.</summary>
    private sealed class OpenPipe(byte[] sent) : MemoryStream(sent)
    {
        public override int Read(byte[] buffer, int offset, int count) =>
            Position < Length ? base.Read(buffer, offset, count) : throw new TimeoutException("It waits for more.");
    }
}
