namespace Sonda;

/// <summary>The names that columns have in an identified job's equations.</summary>
internal static class JobNames
{
    public const string SpellingAdvice = "Write _ for the spaces and signs in a column's name, as FT_101 for FT-101.";

    /// <summary>Distinct, and in the columns' order.</summary>
    public static string[] Identifiers(IEnumerable<string> columns)
    {
        List<string> identifiers = [];
        foreach (string stem in columns.Select(IdentifierOf))
        {
            string name = stem;
            for (int number = 2; identifiers.Contains(name); number++)
            {
                name = $"{stem}_{number}";
            }

            identifiers.Add(name);
        }

        return [.. identifiers];
    }

    public static string IdentifierOf(string column)
    {
        string spaced = string.Concat(column.Select(c => char.IsLetterOrDigit(c) || c == '_' ? c : ' '));
        string joined = string.Join('_', spaced.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        bool isUsable = Core.Grammar.isIdentifier(joined) && !Core.StateSpace.isReserved(joined);
        return isUsable ? joined : $"u_{joined}";
    }
}
