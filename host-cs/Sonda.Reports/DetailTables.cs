using static Sonda.Reports.Html;

namespace Sonda.Reports;

/// <summary>What stands below the charts: the details of a run or a model, the notes, and the job.</summary>
internal static class DetailTables
{
    // These keep the page quick to open. The result's files have everything.
    private const int MostEvents = 300;
    private const int MostNotes = 200;
    private const int LongestJob = 200_000;

    public static void Write(Html page, JobResult result)
    {
        switch (result)
        {
            case RunResult run:
                WriteFinal(page, run.Final, run.Clock);
                WriteInnovations(page, run);
                WriteEvents(page, run);
                break;
            case SimulateResult simulation:
                WriteFinal(page, simulation.Final, simulation.Clock);
                break;
            case IdentifyResult { Structure: ModelStructure.Process } process:
                string[] header = ["input", "form", "BIC above the best; over 6 is strong evidence against"];
                page.Table(Heading.Forms, header, process.Forms, trial =>
                    [trial.Input, trial.FormName.Replace('_', ' '), Rough(trial.Excess)]
                );
                break;
            case LearnResult learnt:
                LearntTables.WriteDetails(page, learnt);
                break;
            case IdentifyResult model:
                WriteInputs(page, model);
                WriteCoefficients(page, model);
                page.Table(Heading.Poles, ["stable inside the unit circle"], model.Poles, pole => [Cell(pole)]);
                WriteCandidates(page, model);
                break;
        }

        page.Table(new("Notes"), ["on the data and the run"], result.Notes.Take(MostNotes), note => [note]);
        WriteJob(page, result);
    }

    private static void WriteFinal(Html page, Estimate final, Clock clock)
    {
        string[] RowOf(string name) =>
            [name, Cell(final[name].Value), Rough(final[name].Std), final.Model.UnitOf(name)];
        string time = clock.IsStamped ? clock.Show(final.Time) : Cell(clock.ToBatch(final.Time));
        page.Table(Heading.FinalEstimates(time), ["name", "estimate", "std", "unit"], final.Model.Shown, RowOf);
    }

    private static void WriteInnovations(Html page, RunResult run)
    {
        static string[] RowOf(SensorResult sensor) =>
            [
                sensor.Name,
                Cell(sensor.Readings),
                Rough(sensor.InnovationMean),
                Rough(sensor.InnovationSize),
                Rough(sensor.InnovationCorrelation),
                Wording.Word(sensor.Verdict),
            ];

        string[] header =
        [
            "sensor",
            "readings",
            "mean (ideal 0)",
            "size (ideal 1)",
            "correlation (ideal 0)",
            "verdict",
        ];
        page.Table(Heading.Innovations, header, run.Sensors, RowOf);
    }

    private static void WriteEvents(Html page, RunResult run)
    {
        string[] RowOf(PlantEvent happened) =>
            [run.Clock.Show(happened.Time), Wording.Word(happened.Kind), happened.Name, happened.Message];

        string title =
            run.Events.Count > MostEvents
                ? $"Events ({MostEvents} of those in events.csv, alarms and faults first)"
                : "Events";
        IEnumerable<PlantEvent> shown = run.Events.GravestFirst().Take(MostEvents).OrderBy(happened => happened.Time);
        page.Table(new(title), ["time", "kind", "name", "message"], shown, RowOf);
    }

    private static void WriteInputs(Html page, IdentifyResult model)
    {
        static string[] RowOf(IdentifiedInput input)
        {
            string[] part = input switch
            {
                { B.Count: 0 } => ["left out", "", ""],
                { Gain.Value: double.NaN } => [Cell(input.Delay), "none", ""],
                _ => [Cell(input.Delay), Cell(input.Gain.Value), Rough(input.Gain.Std)],
            };
            return [input.Name, Rough(input.Correlation), Cell(input.Lag), .. part];
        }

        string[] header = ["input", "correlation", "at lag", "delay", "steady gain", "standard error"];
        page.Table(Heading.Inputs, header, model.Ranking, RowOf);
    }

    private static void WriteCoefficients(Html page, IdentifyResult model)
    {
        static IEnumerable<(string, Quantity)> Terms(string signal, int firstLag, IEnumerable<Quantity> coefficients) =>
            coefficients.Select((coefficient, i) => ($"{signal}[k-{firstLag + i}]", coefficient));

        (string Name, Quantity Coefficient)[] terms =
        [
            ("offset", model.Offset),
            .. Terms(model.Output, firstLag: 1, model.A),
            .. model.Inputs.SelectMany(input => Terms(input.Name, input.Delay, input.B)),
        ];
        page.Table(Heading.Coefficients, ["term", "value", "standard error"], terms, term =>
            [term.Name, Cell(term.Coefficient.Value), Rough(term.Coefficient.Std)]
        );
    }

    private static void WriteCandidates(Html page, IdentifyResult model)
    {
        static string[] RowOf(ModelCandidate candidate) =>
            [
                Wording.Word(candidate.Structure),
                Cell(candidate.Na),
                string.Join(", ", candidate.Nb),
                string.Join(", ", candidate.Delays),
                Rough(candidate.HeldOut),
            ];

        string[] header = ["structure", "na", "nb", "delay", "NRMSE in outages, held out of the fitting data"];
        page.Table(Heading.Candidates, header, model.Candidates, RowOf);
    }

    private static void WriteJob(Html page, JobResult result)
    {
        string? written = (result as TuneResult)?.JobText
            ?? (result as IdentifyResult)?.JobText
            ?? (result as LearnResult)?.JobText;
        string text = written ?? result.Settings;
        page.Element("h2", written is null ? "Settings" : "The job that was written");
        page.Element("pre", text.Length > LongestJob ? text[..LongestJob] + "\n..." : text);
    }
}
