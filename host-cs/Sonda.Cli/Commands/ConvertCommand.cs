using System.CommandLine;

namespace Sonda.Cli;

internal static class ConvertCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("convert", "Writes any plant file as a tidy CSV or as Parquet.")
        {
            Usage.RequiredData(),
            Usage.Text("--out", "FILE", "The file to write: CSV, or Parquet if it ends in .parquet.", required: true),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        var options = new ConvertOptions
        {
            Data = parsed.DataPaths(),
            Settings = parsed.Settings(),
            OutputFile = parsed.OutPath(),
        };
        ConvertResult result = terminal.WithProgress("Converting", (progress, stop) =>
            PlantFile.Convert(options, progress, stop)
        );
        terminal.Note(result.Data.Notes);
        terminal.Say($"Read {result.Data.Description}");
        string signals = result.Signals.Count == 1 ? "1 signal" : $"{result.Signals.Count} signals";
        terminal.Say($"Wrote {result.Rows} rows of {signals} to {options.OutputFile}.");
    }
}
