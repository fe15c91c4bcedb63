namespace Sonda;

/// <summary>What the name of a column of text suggests. The order is that in which columns are tried as keys.</summary>
internal enum TextRole
{
    /// <summary>What was measured: a tag, a component.</summary>
    Quantity,

    /// <summary>Where: a unit, a well, a sample point.</summary>
    Place,

    Unknown,

    /// <summary>
    /// The state of the plant or of the record: a mode, a shift, a remark. It never splits a table by itself.
    /// </summary>
    Circumstance,
}

/// <summary>
/// The names that exporters give to the columns of long and stacked tables, as <see cref="ColumnNames.Key"/> has them.
/// </summary>
internal static class ColumnRoles
{
    /// <summary>The most telling first.</summary>
    private static readonly string[] Quantities =
    [
        .. LongLayout.TagNames.Except(["point", "name"]),
        .. Words(
            "field entityid entity component analyte analysis test determinand property quantity metric "
                + "measurement measure wavelength filterset"
        ),
        .. Words(
            "characteristicname parametername variablename sensorname sensorid signalname channelname "
                + "tagpath nodeid topic"
        ),
    ];

    private static readonly string[] Places = Words(
        "unit well point samplepoint samplingpoint location site station plant line train reactor vessel "
            + "tank column stream "
            + "device equipment asset machine meter inverter turbine compressor pump boiler zone room area "
            + "position probe logger"
    );

    private static readonly string[] Circumstances = Words(
        "mode shift state status phase step stage operator analyst user crew team grade product recipe "
            + "campaign batch lot "
            + "sample comment comments note notes remark remarks description friendly message event alarm flag "
            + "label class "
            + "weather day weekday month season direction fault"
    );

    private static readonly string[] Values =
    [
        .. LongLayout.ValueNames,
        .. Words("result results resultvalue state wert messwert valor valeur"),
    ];

    private static readonly string[] UnitNames = Words(
        "unit units uom engunits unitofmeasure unitofmeasurement einheit unidade unidad"
    );

    public static TextRole Of(string name)
    {
        string key = ColumnNames.Key(name);
        string stem = Words("name id number num no code index label")
            .Aggregate(key, (rest, ending) =>
                rest.Length > ending.Length && rest.EndsWith(ending, StringComparison.Ordinal)
                    ? rest[..^ending.Length]
                    : rest
            );
        if (Quantities.Contains(key) || Quantities.Contains(stem))
        {
            return TextRole.Quantity;
        }

        if (Places.Contains(key) || Places.Contains(stem))
        {
            return TextRole.Place;
        }

        // A dotted path says most in its last part but one, as sample.point.label does.
        if (name.Split('.') is [_, .., var holder, "label" or "name"] && Of(holder) is <= TextRole.Place and var role)
        {
            return role;
        }

        bool isCircumstance = Circumstances.Any(word => key.EndsWith(word, StringComparison.Ordinal) || stem == word);
        return isCircumstance ? TextRole.Circumstance : TextRole.Unknown;
    }

    /// <summary>Lower for a name that says more surely what was measured.</summary>
    public static int RankOfQuantity(string name) =>
        Array.IndexOf(Quantities, ColumnNames.Key(name)) is >= 0 and var rank ? rank : Quantities.Length;

    /// <summary>Whether the name says nothing of what the numbers are.</summary>
    public static bool IsGenericValue(string name) => Values.Contains(ColumnNames.Key(name));

    public static bool MayBeUnits(string name) => UnitNames.Contains(ColumnNames.Key(name));

    private static string[] Words(string words) => words.Split(' ');
}
