using System.CommandLine;

namespace Sonda.Cli;

internal static class ConvertCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("convert", "Writes any plant file as a tidy CSV.")
        {
            new Argument<string>("DATA") { Description = "The plant file." },
            Usage.Text("--out", "FILE", "The CSV file to write.", required: true),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            using PlantFile file = PlantFile.Open(parsed.GetRequiredValue<string>("DATA"), parsed.Settings());
            long rows = file.WriteCsv(parsed.OutPath());
            terminal.Note(file.Notes);
            terminal.Say($"Read {file.Summary["description"]}");
            terminal.Say($"Wrote {rows} rows of {file.Signals.Count} signals to {parsed.OutPath()}.");
        });
        return command;
    }
}
