using System.Globalization;
using System.Text.Json.Nodes;

namespace Sonda.Benchmarks;

/// <summary>
/// Kills the service at random moments while jobs are fed as fast as it answers. Only what was not acknowledged is sent
/// again. In the end each history must hold every acknowledged estimate, and equal the run of the same rows as a file.
/// </summary>
internal static class ServiceKills
{
    private const int Jobs = 20;
    private const int LongestLifeMilliseconds = 800;

    public static async Task<bool> Run(int kills)
    {
        string folder = Directory.CreateTempSubdirectory("sonda-kills").FullName;
        Sender[] senders = [.. Enumerable.Range(0, Jobs).Select(job => new Sender(folder, job))];
        var random = new Random(1);
        for (int kill = 0; kill < kills; kill++)
        {
            using ServiceProcess service = await ServiceProcess.Start(folder);
            await Task.WhenAll(senders.Select(sender => sender.SendNext(service)));
            Task sending = Task.WhenAll(senders.Select(sender => sender.SendUntilItFails(service)));
            await Task.Delay(random.Next(LongestLifeMilliseconds));
            service.Kill();
            await sending;
        }

        int lost = 0;
        int unlike = 0;
        using (ServiceProcess service = await ServiceProcess.Start(folder))
        {
            foreach (Sender sender in senders)
            {
                await sender.SendNext(service);
                string history = await service.Http.GetStringAsync($"api/jobs/{sender.Name}/estimates.csv");
                lost += sender.CountLostOrChanged(history);
                unlike += history == sender.RunAsFile() ? 0 : 1;
            }
        }

        Table.Open("Kills", "Rows acknowledged", "Lost or changed", "Histories unlike the file's run");
        Table.Line(kills, $"{senders.Sum(sender => sender.Acknowledged):N0}", lost, $"{unlike} of {Jobs}");
        Directory.Delete(folder, recursive: true);
        return lost + unlike == 0;
    }

    private sealed class Sender
    {
        private readonly string _path;
        private readonly IEnumerator<string> _lines;
        private readonly List<(string Line, double Level)> _acknowledged = [];

        public Sender(string folder, int job)
        {
            Name = $"{job}";
            _path = Path.Combine(folder, $"{job}.toml");

            // Every other job keeps rows for late results, which its checkpoint then has to hold.
            File.WriteAllText(
                _path,
                ServedPlant.FourTanks.Text.Replace(
                    "[data]",
                    $"[data]\nlateness = {job % 2 * 100}",
                    StringComparison.Ordinal
                )
            );
            _lines = ServedPlant.FourTanks.Lines(seed: job).GetEnumerator();
            _lines.MoveNext();
        }

        public string Name { get; }

        public int Acknowledged => _acknowledged.Count;

        public async Task SendNext(ServiceProcess service)
        {
            JsonNode? receipt = JsonNode.Parse(await service.Post(Name, ServedPlant.FourTanks.Header + _lines.Current));
            _acknowledged.Add((_lines.Current, (double?)receipt?["estimate"]?["h1"] ?? double.NaN));
            _lines.MoveNext();
        }

        public async Task SendUntilItFails(ServiceProcess service)
        {
            try
            {
                while (true)
                {
                    await SendNext(service);
                }
            }
            catch (Exception e) when (e is HttpRequestException or System.Net.Sockets.SocketException)
            {
                // The row that was under way is sent again to the next process.
            }
        }

        public int CountLostOrChanged(string history)
        {
            Dictionary<string, double> levels = history
                .Split('\n', StringSplitOptions.RemoveEmptyEntries)[1..]
                .Select(line => line.Split(','))
                .ToDictionary(cells => cells[0], cells => double.Parse(cells[1], CultureInfo.InvariantCulture));
            return _acknowledged
                .Index()
                .Count(row => levels.GetValueOrDefault($"{row.Index}", double.NaN) != row.Item.Level);
        }

        public string RunAsFile()
        {
            string data = Path.ChangeExtension(_path, "csv");
            string results = Path.ChangeExtension(_path, "out");
            File.WriteAllText(
                data,
                ServedPlant.FourTanks.Header + string.Concat(_acknowledged.Select(row => row.Line))
            );
            Job.Load(_path).Run(new RunOptions { Data = [data], Directory = results }, null, default);
            return File.ReadAllText(Path.Combine(results, "estimates.csv"));
        }
    }
}
