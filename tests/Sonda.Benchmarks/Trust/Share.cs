namespace Sonda.Benchmarks;

/// <summary>So many out of so many.</summary>
internal readonly record struct Share(long Count, long Total)
{
    public double Fraction => (double)Count / Total;

    public static Share Of<T>(IEnumerable<T> items, Func<T, bool> counts) =>
        Pool(items.Select(item => new Share(counts(item) ? 1 : 0, 1)));

    public static Share Pool(IEnumerable<Share> shares) =>
        shares.Aggregate(default(Share), (sum, share) => new(sum.Count + share.Count, sum.Total + share.Total));

    public override string ToString() => Total == 0 ? Table.Nothing : $"{100 * Fraction:0.##}%";
}
