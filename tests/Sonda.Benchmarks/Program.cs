using BenchmarkDotNet.Running;
using Sonda.Benchmarks;

// The thresholds of identification were chosen on lower seeds.
const int FirstUntunedSeed = 10_000;

int Count(int usual) => args.Length > 1 ? int.Parse(args[1], null) : usual;

int Attempt(Action<string[]> command)
{
    try
    {
        command(args[1..]);
        return 0;
    }
    catch (UsageException problem)
    {
        Console.Error.WriteLine(problem.Message);
        return 2;
    }
}

int Study(Action<StudyRequest> run) => Attempt(words => run(StudyRequest.Parse(words)));

switch (args.FirstOrDefault())
{
    case "steps":
        return BenchmarkRunner.Run<Steps>(args: args[1..]).HasCriticalValidationErrors ? 1 : 0;
    case "ratios":
        Ratios.Run(args[1..]);
        return 0;
    case "scaling":
        Scaling.Run(args.ElementAtOrDefault(1));
        return 0;
    case "fleet":
        Fleet.Run(Count(10_000));
        return 0;
    case "lateness":
        LatenessCost.Run(Count(5));
        return 0;
    case "serve-load":
        ServedPlant served = args.ElementAtOrDefault(2) == "tanks" ? ServedPlant.FourTanks : ServedPlant.Tank;
        await ServiceLoad.Run(Count(1000), served, args.ElementAtOrDefault(3) ?? "auto");
        return 0;
    case "serve-year":
        await ServiceYear.Run(secondsPerRow: Count(60));
        return 0;
    case "serve-kills":
        return await ServiceKills.Run(Count(100)) ? 0 : 1;
    case "recovery":
        return RecoveryStudy.Run(Count(1000), args.ElementAtOrDefault(2)) ? 0 : 1;
    case "alarms":
        AlarmStudy.Run(Count(100));
        return 0;
    case "process":
        ProcessStudy.Run(Count(200), FirstUntunedSeed);
        return 0;
    case "feedback":
        FeedbackStudy.Run(Count(500), FirstUntunedSeed);
        return 0;
    case "faults":
        return Study(FaultStudy.Run);
    case "healthy":
        return Study(HealthyStudy.Run);
    case "bands":
        return Study(BandStudy.Run);
    case "cost":
        return Study(CostStudy.Run);
    case "learn":
        LearnStudy.Run(Count(3));
        return 0;
    case "learn-outage":
        OutageStudy.Run(Count(3));
        return 0;
    case "learn-year":
        return LearnYear.Run(args[1..]);
    case "delay":
        DelayCost.Run();
        return 0;
    case "trial":
        return Attempt(TrialFiles.Write);
    default:
        Console.Error.WriteLine(
            """
            Run from the repository's root, with one of:
              steps              a linear step beside MathNet, and a CSTR step, under BenchmarkDotNet
              ratios [PART...]   our time over the baselines'; the parts are linear, tanks, stiff, methods, release,
                                 commands and process
              scaling [CHART]    the cost of a step from 2 to 200 states; CHART is an SVG file to write
              fleet [N]          many estimators that share one model
              lateness [N]       what data.lateness adds to a stream, the fastest of N rounds; on Linux
              serve-load [N] [tank|tanks] [METHOD]
                                 the memory and the answering times of 'serve' with N jobs at a row a second
              serve-year [S]     its memory over a year of rows S seconds apart, and the time for that year's charts
              serve-kills [N]    kills it N times under load; fails if an acknowledged row is lost or changed
              recovery [N] [METHOD]
                                 each method's success rate from N random guesses; fails if auto is under 99%
              alarms [N]         false alarms, delays and forecasts on N healthy and N faulty records
              process [N]        the forms and standard errors of process models, on N plants of each kind
              feedback [N]       how often identify finds feedback, in N records of each kind
              learn [N]          learnt soft sensors beside holding and 'identify', on N records of each unseen plant
              learn-outage [N]   the same for a dense sensor, on N short and N long records of awkward plants
              learn-year         the processor time and memory of 'learn' and 'run' on a year of minutes
              delay              the cost of a step with a dead time of 298 rows, and without one
              faults [N]         failed instruments and real changes, in N trials on each plant
              healthy [N]        events on N healthy rows in all
              bands [N]          how often the 95% bands hold the truth, in N draws on each plant
              cost [N]           auto's time over cekf's, the fastest of N rounds
              trial STUDY PLANT SEED FOLDER
                                 writes one trial of those four studies as a job, its data and its truth
            After N, those four take design (the default), unseen, all or a plant's name; and then misses, which
            lists the trials that failed.
            """
        );
        return 2;
}
