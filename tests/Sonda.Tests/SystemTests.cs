namespace Sonda.Tests;

/// <summary>What differs between Windows and other systems, as far as each can be tried on any.</summary>
public class SystemTests : Workspace
{
    [Theory]
    [InlineData("Europe/Berlin", "W. Europe Standard Time")]
    [InlineData("Central Standard Time", "America/Chicago")]
    public void A_zone_is_found_on_a_system_that_knows_only_its_other_name(string asked, string known) =>
        Assert.Same(TimeZoneInfo.Utc, TimeZones.Find(asked, name => name == known ? TimeZoneInfo.Utc : null));

    [Theory]
    [InlineData("Europe/Berlin")]
    [InlineData("W. Europe Standard Time")]
    public void The_tool_takes_either_name_of_a_zone(string zone)
    {
        // A process of its own, since the tool runs without ICU and the tests with it.
        string data = Write("data.csv", "time,a\n2026-07-01 12:00,1\n");
        using var tool = Start(["convert", data, "--out", In("clean.csv"), "--set", $"data.time_zone={zone}"]);
        Assert.Equal("", tool.StandardError.ReadToEnd());
        tool.WaitForExit();
        Assert.Equal(["2026-07-01T12:00:00+02:00"], Columns(In("clean.csv"))["time"]);
    }

    [Fact]
    public void A_file_that_is_held_is_waited_for_but_not_for_ever()
    {
        using FileStream holder = File.Open(In("held"), FileMode.Create, FileAccess.Write, FileShare.None);
        FileStream Open() => File.Open(In("held"), FileMode.Open, FileAccess.Write, FileShare.None);
        TimeSpan waited = TimeSpan.Zero;
        Assert.Throws<IOException>(() => Patience.WhileHeld(Open, pause => waited += pause));
        Assert.InRange(waited.TotalSeconds, 3, 10);

        using FileStream opened = Patience.WhileHeld(Open, _ => holder.Dispose());
        Assert.True(opened.CanWrite);
        Assert.Throws<FileNotFoundException>(() =>
            Patience.WhileHeld(() => File.OpenRead(In("none")), _ => Assert.Fail())
        );
    }

    [Fact]
    public void A_folder_can_be_synced()
    {
        Assert.True(FolderSync.SecureName(Write("state", "")));
        Assert.False(FolderSync.SecureName(In("no folder/state")));
    }

    [Fact]
    public void A_stream_whose_reader_has_gone_stops_and_checkpoints_no_row_that_went_nowhere()
    {
        string[] arguments = ["stream", Write("job.toml", Tank), "--state", In("state")];
        using var live = Start(arguments);
        live.StandardInput.Write(TankRows(3));
        Assert.All(Enumerable.Range(0, 4), _ => Assert.NotNull(live.StandardOutput.ReadLine()));
        live.StandardOutput.Close();
        live.StandardInput.WriteLine("3,1,2");
        Assert.True(live.WaitForExit(60_000));
        Assert.Equal(1, live.ExitCode);
        Assert.Contains("\n3,", Pipe(TankRows(3) + "3,1,2\n", arguments).Output, StringComparison.Ordinal);
    }
}
