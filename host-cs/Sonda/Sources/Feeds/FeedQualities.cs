namespace Sonda;

/// <summary>
/// Judges the qualities in messages by the rules for files. A code of 192 shows that a feed has OPC's.
/// </summary>
internal sealed class FeedQualities(DataOptions options)
{
    public bool HasOpcCodes { get; private set; }

    /// <summary>What the user should know of a quality that was passed over; null if nothing.</summary>
    public string? Note { get; private set; }

    /// <param name="qualities">Those of one value.</param>
    /// <param name="unknown">A quality that must be known, and is not.</param>
    public bool AreGood(QualityField[] qualities, out string? unknown)
    {
        unknown = null;
        bool areGood = true;
        foreach (QualityField quality in qualities)
        {
            bool? isGood = Judge(quality);
            areGood &= isGood != false;
            if (isGood is null && quality.Role >= QualityRole.Certain)
            {
                unknown = quality.Text;
            }
            else if (isGood is null && quality.Role == QualityRole.Likely)
            {
                Note ??=
                    $"A value was used whose quality is {Wording.Quote(quality.Text)}. {QualityText.UnknownCodeAdvice}";
            }
        }

        return areGood;
    }

    public void Persist(Core.Archive archive) => HasOpcCodes = archive.Open("qualities") && archive.Flag(HasOpcCodes);

    /// <summary>Null if it says neither good nor bad.</summary>
    private bool? Judge(QualityField quality)
    {
        if (quality.Text.Length == 0)
        {
            return true;
        }

        if (options.Good is { } good && QualityText.IsListed(quality.Text, good))
        {
            return true;
        }

        if (options.Good is not null && quality.Role != QualityRole.Possible)
        {
            return false;
        }

        if (QualityText.Code(quality.Text) is { } code)
        {
            return JudgeCode(code, quality.Role);
        }

        bool? asFlag = quality.Role == QualityRole.Possible ? null : QualityText.AsFlag(quality.Text);
        return QualityText.InWords(quality.Text) ?? asFlag;
    }

    private bool? JudgeCode(long code, QualityRole role)
    {
        if (role == QualityRole.UaStatus)
        {
            return QualityText.IsUaGood(code);
        }

        if (role == QualityRole.Possible)
        {
            return null;
        }

        HasOpcCodes |= code == QualityText.OpcGood;
        return HasOpcCodes ? QualityText.IsOpcGood(code) : null;
    }
}
