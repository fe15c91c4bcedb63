namespace Sonda;

/// <summary>Says in words what a process model is, and where it is in doubt.</summary>
internal sealed class ProcessFindings(FittedProcess model, IdentifyOptions options)
{
    /// <summary>A response takes so many time constants to come within 5% of its end.</summary>
    private const double Settling = 3;

    /// <summary>A gain within so many standard errors of 0 is not determined.</summary>
    private const double Determined = 3;

    private readonly GridRecord _grid = model.Fitting.Grid;

    private string TimeUnit => _grid.Clock.IsStamped ? " s" : "";

    public IEnumerable<string> Responses() =>
        model.Figures.Select(Describe).DefaultIfEmpty($"None of the inputs explains {options.Output}.");

    public IEnumerable<string> Doubts() => model.Figures.SelectMany(DoubtsOn);

    /// <summary>For a model of another structure, if this one shows that the output integrates.</summary>
    public string Integration()
    {
        IEnumerable<string> rates = model
            .Figures.Where(figures => figures.Transfer.Integrates)
            .Select(figures => $"{Rate(new(figures, _grid.Step))} for each unit of {NameOf(figures)}");
        return $"{options.Output} integrates, as a level does, or settles too slowly for this record to show. "
            + $"So it has no steady gain, but changes by {Wording.List(rates)}. "
            + "Use --structure process: the model below only imitates an integrator.";
    }

    private string NameOf(Core.TransferFigures figures) => options.Inputs[figures.Transfer.Input];

    private string Time(Quantity length) => length.Rounded() + TimeUnit;

    private string Rate(ProcessResponse response) =>
        $"{response.Gain.Rounded()} per {(_grid.Clock.IsStamped ? "second" : "unit of time")}";

    private string Describe(Core.TransferFigures figures)
    {
        var response = new ProcessResponse(figures, _grid.Step);
        string gain = response.Gain.Rounded();
        string lag = Time(response.TimeConstant);
        string form = response.Form switch
        {
            ProcessForm.FirstOrder => $"of first order, with a gain of {gain}, a time constant of {lag}",
            ProcessForm.Integrator => $"an integrator, with a gain of {Rate(response)}",
            ProcessForm.LaggedIntegrator => $"an integrator, with a gain of {Rate(response)}, a time constant of {lag}",
            _ when response.Damping.Value < 1 => $"of second order, with a gain of {gain}, a time constant of {lag}, "
                + $"a damping of {response.Damping.Rounded()}",
            _ => $"of second order, with a gain of {gain}, "
                + $"time constants of {lag} and {Time(response.SecondTimeConstant)},",
        };
        return $"The response of {options.Output} to {NameOf(figures)} is {form} "
            + $"and a dead time of {Time(response.DeadTime)}.";
    }

    private IEnumerable<string> DoubtsOn(Core.TransferFigures figures)
    {
        string input = NameOf(figures);
        Core.Transfer term = figures.Transfer;
        if (figures.Misfits)
        {
            yield return $"What the model leaves over still follows {input}, as it does with an inverse response or "
                + "a gain that varies. Take those figures as rough: their errors allow for that only in part.";
        }

        if (Math.Abs(figures.Gain.Value) < Determined * figures.Gain.Error)
        {
            yield return $"The record does not determine the gain of {input}. Make larger or longer moves.";
        }
        else if (!term.Integrates && Settling * term.Lag > model.Fitting.Rows.Stop)
        {
            yield return $"The response to {input} does not settle within the record, so its gain is extrapolated.";
        }

        if (term.DeadTime < 0)
        {
            yield return $"{input} acts within its own row, as in averaged data, so its dead time is given as 0.";
        }
        else if (term.DeadTime > 0 && term.DeadTime >= model.LatestDeadTime)
        {
            yield return $"The dead time of {input} is the longest that was searched. Raise --max-delay, or resample.";
        }

        if (term.Form != Core.TransferForm.Integrator && term.Lag <= Core.ProcessPrecision.Resolution)
        {
            yield return $"The response to {input} is too fast for these rows to show its time constant.";
        }
    }
}
