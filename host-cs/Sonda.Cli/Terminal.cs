using System.Globalization;
using System.Text;

namespace Sonda.Cli;

/// <summary>Where the tool talks: results on standard output; notes, errors and progress on standard error.</summary>
internal sealed class Terminal(
    TextWriter output,
    TextWriter error,
    Func<Stream> rawInput,
    Func<Stream> rawOutput,
    bool isInteractive = false
)
{
    // About what fits on a screen. The result's files have everything.
    public const int MostColumns = 8;
    public const int MostRows = 24;
    private const int MostNotes = 100;

    public TextWriter Out => output;

    public TextWriter Error => error;

    public Func<Stream> RawInput => rawInput;

    public Func<Stream> RawOutput => rawOutput;

    public static Terminal ForConsole()
    {
        static StreamWriter Utf8(Stream stream) => new(stream, new UTF8Encoding(false)) { AutoFlush = true };
        return new(
            Console.IsOutputRedirected ? Utf8(Console.OpenStandardOutput()) : Console.Out,
            Console.IsErrorRedirected ? Utf8(Console.OpenStandardError()) : Console.Error,
            Console.OpenStandardInput,
            StandardOutput.Open,
            !Console.IsErrorRedirected
        );
    }

    /// <summary>Names come from users' files, and must not steer the terminal.</summary>
    public static string Plain(string text) => string.Concat(text.Select(c => char.IsControl(c) ? ' ' : c));

    /// <summary>Empty if it is not finite.</summary>
    public static string Cell(double value, string format = "G6") =>
        double.IsFinite(value) ? value.ToString(format, CultureInfo.InvariantCulture) : "";

    /// <summary>To three digits, for errors and deviations.</summary>
    public static string Rough(double value) => Cell(value, "G3");

    public void Say(string line) => output.WriteLine(Plain(line));

    public void Log(string line)
    {
        lock (error)
        {
            error.WriteLine(Plain(line));
        }
    }

    public void Note(IReadOnlyList<string> notes)
    {
        foreach (string note in notes.Take(MostNotes))
        {
            Log($"note: {note}");
        }

        if (notes.Count > MostNotes)
        {
            Log($"note: and {notes.Count - MostNotes} more.");
        }
    }

    public void Conclude(JobResult result)
    {
        Note(result.Notes);
        foreach (string finding in result.Findings)
        {
            Say(finding);
        }
    }

    /// <summary>For the commands that have a report.</summary>
    public void Conclude(JobResult result, System.CommandLine.ParseResult parsed)
    {
        Conclude(result);
        string? report = parsed.WriteReport(result, parsed.OutPath());
        Say($"The results are in {parsed.OutPath()}{(report is null ? "." : $"; open {report}")}");
    }

    /// <summary>Columns of plain text, which read as well in a log as on a screen.</summary>
    public void Table(string[] header, IEnumerable<string[]> body)
    {
        string[][] rows = [.. body];
        string[][] shown = [header, .. rows.Take(MostRows)];
        int[] widths = [.. header.Select((_, column) => shown.Max(row => row[column].Length))];
        string Padded(string cell, int column) => column == 0 ? cell.PadRight(widths[0]) : cell.PadLeft(widths[column]);
        foreach (string[] row in shown)
        {
            Say(string.Join("  ", row.Select(Padded)).TrimEnd());
        }

        if (rows.Length > MostRows)
        {
            Say($"... and {rows.Length - MostRows} more.");
        }

        Say("");
    }

    /// <summary>On a terminal, a bar appears if the work takes more than a moment.</summary>
    public T WithProgress<T>(string label, Func<IProgress<double>?, CancellationToken, T> work) =>
        Signals.Stoppable(stop =>
            isInteractive ? ProgressBar.Show(error, label, progress => work(progress, stop)) : work(null, stop)
        );
}
