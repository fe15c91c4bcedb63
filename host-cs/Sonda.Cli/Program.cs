using Sonda.Cli;

return Tool.Run(args, Terminal.ForConsole());
