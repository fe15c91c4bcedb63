namespace Sonda.Server;

/// <summary>The settings of a service. Each has a default.</summary>
public sealed class ServeOptions
{
    internal const string ReadTokenVariable = "SONDA_READ_TOKEN";
    internal const string WriteTokenVariable = "SONDA_WRITE_TOKEN";

    /// <summary>With so many random characters, guessing is hopeless at any rate.</summary>
    private const int ShortestToken = 16;

    /// <param name="folder">Each NAME.toml in it is a job.</param>
    public ServeOptions(string folder)
    {
        ArgumentNullException.ThrowIfNull(folder);
        Folder = folder;
    }

    /// <summary>Each NAME.toml in it is a job.</summary>
    public string Folder { get; }

    /// <summary>The folder for the history and the checkpoints; by default, that of the jobs.</summary>
    public string? StateDirectory { get; set; }

    /// <summary>How long a row stays in the history after it was stored.</summary>
    public TimeSpan KeepHistory { get; set; } = TimeSpan.FromDays(400);

    /// <summary>Allows reading. By default, the environment's SONDA_READ_TOKEN.</summary>
    public string? ReadToken { get; set; } = FromEnvironment(ReadTokenVariable);

    /// <summary>Allows posting rows, and reading. By default, the environment's SONDA_WRITE_TOKEN.</summary>
    public string? WriteToken { get; set; } = FromEnvironment(WriteTokenVariable);

    /// <summary>The names by which the service is reached, besides localhost and this machine's own.</summary>
    public IList<string> AllowedHosts { get; } = [];

    /// <summary>What each route begins with, such as "/sonda". With none, an application's own routes win.</summary>
    public string PathBase { get; set; } = "";

    /// <summary>What one address may ask in a second. More is refused.</summary>
    public int RequestsPerSecond { get; set; } = 5000;

    /// <summary>The wall clock, for silences and for <see cref="KeepHistory"/>.</summary>
    public TimeProvider TimeProvider { get; set; } = TimeProvider.System;

    internal bool HasToken => ReadToken is not null || WriteToken is not null;

    internal void Check()
    {
        static bool IsWeak(string? token) => token is { Length: < ShortestToken };
        static bool IsUnsendable(string? token) =>
            token is not null && token.AsSpan().ContainsAnyExceptInRange('!', '~');
        string? mistake = this switch
        {
            _ when !Directory.Exists(Folder) => $"{Folder}: There is no such folder. Name the one that has the jobs.",
            { StateDirectory: "" } => "The name of the state's folder is empty.",
            _ when KeepHistory <= TimeSpan.Zero => "The history must be kept for a positive time.",
            { RequestsPerSecond: < 1 } => "At least one request a second must be allowed.",
            { PathBase: not ("" or ['/', .., not '/']) } => "PathBase must begin with a slash, and not end with one.",
            _ when IsWeak(ReadToken) || IsWeak(WriteToken) => $"A token must have at least {ShortestToken} characters.",
            _ when IsUnsendable(ReadToken) || IsUnsendable(WriteToken) => "A token must be ASCII, without spaces.",
            _ when ReadToken is not null && ReadToken == WriteToken =>
                $"{ReadTokenVariable} and {WriteTokenVariable} are the same, so every reader could write.",
            _ => null,
        };
        if (mistake is not null)
        {
            throw new InputException(mistake);
        }
    }

    private static string? FromEnvironment(string variable) =>
        Environment.GetEnvironmentVariable(variable)?.Trim() is { Length: > 0 } token ? token : null;
}
