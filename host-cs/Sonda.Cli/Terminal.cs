using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using Spectre.Console;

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
    private const int MostRows = 24;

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

    public static string Cell(JsonNode? value, string format = "G6") =>
        value is JsonValue number && number.TryGetValue(out double real)
            ? real.ToString(format, CultureInfo.InvariantCulture)
            : value?.ToString() ?? "";

    public void Say(string line) => output.WriteLine(Plain(line));

    public void Log(string line)
    {
        lock (error)
        {
            error.WriteLine(Plain(line));
        }
    }

    public void Note(IEnumerable<string> notes)
    {
        string[] all = [.. notes];
        foreach (string note in all.Take(100))
        {
            error.WriteLine(Plain($"note: {note}"));
        }

        error.Write(all.Length > 100 ? $"note: and {all.Length - 100} more.{Environment.NewLine}" : "");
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
        string[][] rows = [header, .. body];
        int[] widths = [.. header.Select((_, column) => rows.Take(MostRows + 1).Max(row => row[column].Length))];
        foreach (string[] row in rows.Take(MostRows + 1))
        {
            Say(
                string.Join(
                        "  ",
                        row.Select(
                            (cell, column) => column == 0 ? cell.PadRight(widths[0]) : cell.PadLeft(widths[column])
                        )
                    )
                    .TrimEnd()
            );
        }

        Say(rows.Length > MostRows + 1 ? $"... and {rows.Length - MostRows - 1} more.{Environment.NewLine}" : "");
    }

    /// <summary>On a terminal, a bar appears if the work takes more than a moment.</summary>
    public T WithProgress<T>(string label, Func<IProgress<double>?, CancellationToken, T> work) =>
        Signals.Stoppable(stop => isInteractive ? WithBar(label, progress => work(progress, stop)) : work(null, stop));

    private T WithBar<T>(string label, Func<IProgress<double>, T> work)
    {
        var done = new Share();
        Task<T> task = Task.Run(() => work(done));
        if (Task.WaitAny([task], 700) < 0)
        {
            IAnsiConsole console = AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(error) });
            console
                .Progress()
                .AutoClear(true)
                .Columns(
                    new TaskDescriptionColumn(),
                    new ProgressBarColumn(),
                    new PercentageColumn(),
                    new RemainingTimeColumn()
                )
                .Start(context =>
                {
                    ProgressTask bar = context.AddTask(label, maxValue: 1);
                    while (Task.WaitAny([task], 100) < 0)
                    {
                        bar.Value = done.Value;
                    }
                });
        }

        return task.GetAwaiter().GetResult();
    }

    private sealed class Share : IProgress<double>
    {
        public double Value { get; private set; }

        public void Report(double value) => Value = value;
    }
}
