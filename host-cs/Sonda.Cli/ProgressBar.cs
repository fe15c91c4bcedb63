using Spectre.Console;

namespace Sonda.Cli;

/// <summary>Shows how far some work is, if it takes more than a moment.</summary>
internal sealed class ProgressBar : IProgress<double>
{
    /// <summary>Shorter work would only make the bar flash.</summary>
    private static readonly TimeSpan Delay = TimeSpan.FromMilliseconds(700);
    private static readonly TimeSpan RefreshInterval = TimeSpan.FromMilliseconds(100);

    private double _done;

    public static T Show<T>(TextWriter screen, string label, Func<IProgress<double>, T> work)
    {
        var bar = new ProgressBar();
        Task<T> task = Task.Run(() => work(bar));
        if (!EndsWithin(task, Delay))
        {
            bar.DrawUntilEnd(task, screen, label);
        }

        return task.GetAwaiter().GetResult();
    }

    public void Report(double value) => _done = value;

    /// <summary>Unlike Task.Wait, this does not throw what the task threw.</summary>
    private static bool EndsWithin(Task task, TimeSpan time) => Task.WaitAny([task], time) >= 0;

    private void DrawUntilEnd(Task task, TextWriter screen, string label)
    {
        IAnsiConsole console = AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(screen) });
        Progress display = console.Progress().AutoClear(true);
        display.Columns(
            new TaskDescriptionColumn(),
            new ProgressBarColumn(),
            new PercentageColumn(),
            new RemainingTimeColumn()
        );
        display.Start(context =>
        {
            ProgressTask bar = context.AddTask(label, maxValue: 1);
            while (!EndsWithin(task, RefreshInterval))
            {
                bar.Value = _done;
            }
        });
    }
}
