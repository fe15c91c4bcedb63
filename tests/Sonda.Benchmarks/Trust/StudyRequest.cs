namespace Sonda.Benchmarks;

/// <summary>The words after a study's name: <c>[N] [design|unseen|all|PLANT] [misses]</c>.</summary>
internal sealed record StudyRequest(int? Count, Plant[] Plants, bool ListsMisses)
{
    private const string MissesWord = "misses";

    /// <summary>The design set is the default, so that nobody sees the other plants by chance.</summary>
    public static StudyRequest Parse(string[] words)
    {
        var request = new StudyRequest(null, Select("design"), words.Contains(MissesWord));
        foreach (string word in words.Except([MissesWord]))
        {
            request =
                int.TryParse(word, out int count) && count > 0
                    ? request with
                    {
                        Count = count,
                    }
                    : request with
                    {
                        Plants = Select(word),
                    };
        }

        return request;
    }

    public static Plant Find(string name) =>
        Select("all").FirstOrDefault(plant => plant.Name == name)
        ?? throw new UsageException($"There is no plant '{name}'.");

    /// <summary>The plants asked for that suit a study, without those that are only for timing.</summary>
    public Plant[] Suited(Func<Plant, bool> suits) =>
        Plants.Except(CostlyPlants.All).Where(suits).ToArray() is [_, ..] suited
            ? suited
            : throw new UsageException("The study does not suit that plant.");

    /// <summary>Prints the accounts of the trials that failed, if they were asked for.</summary>
    public void ListMisses(IEnumerable<string?> misses)
    {
        if (!ListsMisses)
        {
            return;
        }

        Console.WriteLine();
        foreach (string miss in misses.OfType<string>())
        {
            Console.WriteLine(miss);
        }
    }

    private static Plant[] Select(string word) =>
        word switch
        {
            "design" => [.. DesignPlants.All, .. CostlyPlants.All],
            "unseen" => UnseenPlants.All,
            "all" => [.. Select("design"), .. Select("unseen")],
            _ => [Find(word)],
        };
}

/// <summary>The command line asks for something that does not exist.</summary>
internal sealed class UsageException(string message) : Exception(message);
