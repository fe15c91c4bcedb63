namespace Sonda.Tests;

/// <summary>How the members of a dense sensor are compared and combined.</summary>
public class LearnWeightTests
{
    /// <summary>The errors of members that had these mean squared errors in the five stretches.</summary>
    private static double[] EvenedOut(params double[][] members)
    {
        static Core.Contender Contender(double[] stretches) =>
            new(
                Core.MemberKind.Broad,
                new([], null, null, new Core.Gaussian(1), new(0, 1, 0, 1), stretches.Average()),
                stretches
            );

        return [.. Core.Members.evenedOut([.. members.Select(Contender)]).Select(each => each.Member.Error)];
    }

    [Fact]
    public void A_member_that_only_suited_one_upset_does_not_come_first()
    {
        // The upset counts as two ordinary stretches, so by 2 / 100: the sums are 2 + 4 and 0.4 + 16.
        double[] errors = EvenedOut([100, 1, 1, 1, 1], [100, 1, 1, 1, 1], [20, 4, 4, 4, 4]);
        Assert.Equal(20.8, errors[0], 1e-9);
        Assert.Equal(20.8 * 16.4 / 6, errors[2], 1e-9);
    }

    [Fact]
    public void A_member_that_fails_where_the_others_do_not_is_charged_in_full()
    {
        double[] errors = EvenedOut([1, 1, 1, 1, 1], [1, 1, 1, 1, 1], [1, 1, 96, 1, 1]);
        Assert.Equal(1, errors[0], 1e-9);
        Assert.Equal(20, errors[2], 1e-9);
    }

    [Fact]
    public void Members_that_agree_give_their_weighted_mean() =>
        Assert.Equal(0.2 + 0.6 + 1.5, Core.Consensus.mean([0.2, 0.3, 0.5], [1, 2, 3], reach: 2), 1e-12);

    [Theory]
    [InlineData(3)]
    [InlineData(1e9)]
    public void A_minority_that_drifts_off_moves_the_estimate_by_its_share_of_the_reach_at_most(double stray) =>
        Assert.Equal(1 + (0.4 * 0.5), Core.Consensus.mean([0.3, 0.4, 0.3], [1, stray, 1], reach: 0.5), 1e-12);
}
