using System.CommandLine;

namespace Sonda.Cli;

internal static class NewCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command("new", "Writes a built-in plant's job and a simulated record, ready to run.")
        {
            new Argument<string>("NAME") { Description = "exchanger, cstr, stove or hot-metal." },
            Usage.Text("--out", "DIR", "The folder to write. By default, NAME."),
            Usage.Set(),
        };
        command.SetAction(parsed =>
        {
            string name = parsed.GetRequiredValue<string>("NAME");
            string directory = parsed.GetValue<string?>("--out") ?? name;
            terminal.Say(
                $"Wrote job.toml, data.csv and truth.csv in {directory}: {Examples.Write(name, directory, parsed.Settings())}."
            );
            terminal.Say(
                $"Next: sonda run {Path.Combine(directory, "job.toml")} --out {Path.Combine(directory, "out")}"
            );
        });
        return command;
    }
}
