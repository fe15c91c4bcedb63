using System.CommandLine;

namespace Sonda.Cli;

internal static class NewCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("new", "Writes a built-in plant's job and a simulated record, ready to run.")
        {
            new Argument<string>("NAME") { Description = $"One of {string.Join(", ", Examples.Names)}." },
            Usage.Text("--out", "DIR", "The folder to write. By default, NAME."),
            Usage.Set(),
        };
        command.SetAction(parsed => Execute(parsed, terminal));
        return command;
    }

    private static void Execute(ParseResult parsed, Terminal terminal)
    {
        string name = parsed.GetRequiredValue<string>("NAME");
        string directory = parsed.GetValue<string?>("--out") ?? name;
        string description = Examples.Write(name, directory, parsed.Settings());
        string results = File.Exists(Path.Combine(directory, "lab.csv")) ? ", lab.csv" : "";
        terminal.Say($"Wrote job.toml, data.csv{results} and truth.csv in {directory}: {description}.");
        terminal.Say("Its first line points to job.schema.json, so a TOML editor can complete and check its keys.");
        terminal.Say($"Next: sonda run {Path.Combine(directory, "job.toml")} --out {Path.Combine(directory, "out")}");
    }
}
