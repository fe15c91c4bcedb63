using System.Runtime.InteropServices;

namespace Sonda.Cli;

/// <summary>Turns the system's requests to stop into a cancellation, so that work can keep what it has.</summary>
internal static class Signals
{
    /// <summary>Runs work that Ctrl+C, SIGTERM and SIGHUP ask to stop.</summary>
    public static T Stoppable<T>(Func<CancellationToken, T> work)
    {
        // Not disposed, since a signal may still be on its way when the work ends.
        var request = new StopRequest(new CancellationTokenSource(), endsWithHandler: OperatingSystem.IsWindows());

        // .NET leaves a SIGHUP alone that was ignored when the process started, so nohup still works.
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, request.Handle);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, request.Handle);
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, request.Handle);
        return request.Run(work);
    }

    /// <param name="stop">Cancelled by the first signal.</param>
    /// <param name="endsWithHandler">
    /// Whether the process ends as soon as a handler returns. Windows does that when the console is closed (SIGHUP) and
    /// at shutdown (SIGTERM), whatever the handler says.
    /// </param>
    internal sealed class StopRequest(CancellationTokenSource stop, bool endsWithHandler)
    {
        private readonly TaskCompletionSource _finished = new();

        public T Run<T>(Func<CancellationToken, T> work)
        {
            try
            {
                return work(stop.Token);
            }
            finally
            {
                _finished.SetResult();
            }
        }

        /// <summary>
        /// A second Ctrl+C or SIGTERM ends the process at once. A closing terminal sends SIGHUP twice.
        /// </summary>
        public void Handle(PosixSignalContext signal)
        {
            signal.Cancel = !stop.IsCancellationRequested || signal.Signal == PosixSignal.SIGHUP;
            stop.Cancel();
            if (endsWithHandler && signal.Signal != PosixSignal.SIGINT)
            {
                _finished.Task.Wait();
            }
        }
    }
}
