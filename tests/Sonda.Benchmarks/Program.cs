using BenchmarkDotNet.Running;
using Sonda.Benchmarks;

int Count(int usual) => args.Length > 1 ? int.Parse(args[1], null) : usual;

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
    case "recovery":
        return RecoveryStudy.Run(Count(1000)) ? 0 : 1;
    case "alarms":
        AlarmStudy.Run(Count(100));
        return 0;
    default:
        Console.Error.WriteLine("""
            Run from the repository's root, with one of:
              steps              a linear step beside MathNet, and a CSTR step, under BenchmarkDotNet
              ratios [PART...]   our time over the baselines'; the parts are linear, stiff, methods and process
              scaling [CHART]    the cost of a step from 2 to 200 states; CHART is an SVG file to write
              fleet [N]          many estimators that share one model
              recovery [N]       each method's success rate from N random guesses; fails if auto is under 99%
              alarms [N]         false alarms, delays and forecasts on N healthy and N faulty records
            """);
        return 2;
}
