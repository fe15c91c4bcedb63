using Sonda.Cli;

// Collections in the background cost memory and time, and only a service gains by them. It turns them on again.
System.Runtime.GCSettings.LatencyMode = System.Runtime.GCLatencyMode.Batch;
return Tool.Run(args, Terminal.ForConsole());
