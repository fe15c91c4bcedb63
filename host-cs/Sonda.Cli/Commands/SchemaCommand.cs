using System.CommandLine;

namespace Sonda.Cli;

internal static class SchemaCommand
{
    public static Command Create(Terminal terminal)
    {
        var command = new Command(
            "schema",
            "Prints the JSON Schema of a job. Save it as job.schema.json, and begin the job with "
                + "'#:schema ./job.schema.json'."
        );
        command.SetAction(_ => terminal.Out.Write(Job.Schema));
        return command;
    }
}
