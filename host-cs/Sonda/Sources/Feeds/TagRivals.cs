namespace Sonda;

/// <summary>
/// Keeps two instruments from feeding one signal, as <c>unit1/flow</c> and <c>unit2/flow</c> would <c>flow</c>. The one
/// that the job names in full wins. Otherwise nothing shows which is meant, so neither is used.
/// </summary>
internal sealed class TagRivals
{
    /// <summary>
    /// A key may move to another topic, or have a late result there. So many turns show two instruments.
    /// </summary>
    private const int TellingTurns = 4;

    /// <summary>After this many values in a row from one source, earlier turns are forgotten.</summary>
    private const int CalmRun = 10;

    /// <summary>A source that has been silent this long is gone or renamed, and competes no longer.</summary>
    private static readonly TimeSpan Lapse = TimeSpan.FromHours(1);

    private readonly Dictionary<(int Signal, Naming Naming), Claim> _claims = [];

    /// <summary>Call for each value of a message, before asking about any.</summary>
    public void Hear(TagValue tag, double time, DateTimeOffset arrived)
    {
        if (!_claims.TryGetValue((tag.Match.Signal, tag.Naming), out Claim? claim))
        {
            claim = new Claim(new(tag, time, arrived));
            _claims[(tag.Match.Signal, tag.Naming)] = claim;
        }

        claim.Add(new(tag, time, arrived));
    }

    /// <summary>Whether the job names another source of this signal in full.</summary>
    public bool IsOutranked(TagValue tag) => !tag.Match.IsExact && ClaimOf(tag)?.HasExactSource == true;

    /// <summary>The source that competes with this one; null if there is none.</summary>
    public string? RivalOf(TagValue tag) => tag.Match.IsExact ? null : ClaimOf(tag)?.RivalOf(tag.Match.FullName);

    private Claim? ClaimOf(TagValue tag) => _claims.GetValueOrDefault((tag.Match.Signal, tag.Naming));

    private readonly record struct Heard(TagValue Tag, double Time, DateTimeOffset Arrived)
    {
        public string Source => Tag.Match.FullName;
    }

    /// <summary>The two sources that were heard last for a signal.</summary>
    private sealed class Claim(Heard first)
    {
        private Heard _latest = first;
        private Heard? _other;
        private int _turns;
        private int _run;
        private bool _isContested;

        public bool HasExactSource { get; private set; }

        public string? RivalOf(string source)
        {
            if (!_isContested)
            {
                return null;
            }

            return _latest.Source == source ? _other?.Source : _latest.Source;
        }

        public void Add(Heard heard)
        {
            HasExactSource |= heard.Tag.Match.IsExact;
            if (heard.Source == _latest.Source)
            {
                _turns = ++_run < CalmRun ? _turns : 0;
                _isContested &= heard.Arrived - _other?.Arrived < Lapse;
                _latest = heard;
            }
            else if (heard.Tag.Naming == Naming.ByAddress || IsTurn(heard))
            {
                _turns++;
                bool isBeside = heard.Arrived == _latest.Arrived && heard.Time == _latest.Time;
                bool isTelling = heard.Tag.Naming == Naming.ByAddress || isBeside || _turns >= TellingTurns;
                _isContested |= isTelling && heard.Arrived - _latest.Arrived < Lapse;
                _other = _latest;
                _latest = heard;
                _run = 0;
            }
        }

        /// <summary>Not so for a late result, or for the same value from a second gateway.</summary>
        private bool IsTurn(Heard heard) => heard.Time >= _latest.Time && heard.Tag.Value != _latest.Tag.Value;
    }
}
