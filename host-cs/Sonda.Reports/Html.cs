using System.Globalization;
using System.Net;
using System.Numerics;
using System.Text;

namespace Sonda.Reports;

/// <summary>Builds a page. Only <see cref="Raw"/> takes markup; all other text is escaped.</summary>
internal sealed class Html
{
    private readonly StringBuilder _page = new();

    /// <summary>Empty if it is not finite.</summary>
    public static string Cell(double value) => double.IsFinite(value) ? Wording.Show(value) : "";

    public static string Cell(long count) => count.ToString(CultureInfo.InvariantCulture);

    public static string Cell(Complex value)
    {
        if (value.Imaginary == 0)
        {
            return Cell(value.Real);
        }

        char sign = value.Imaginary < 0 ? '-' : '+';
        return $"{Cell(value.Real)} {sign} {Cell(Math.Abs(value.Imaginary))}i";
    }

    /// <summary>To three digits, for errors and deviations.</summary>
    public static string Rough(double value) => double.IsFinite(value) ? Wording.Rough(value) : "";

    public Html Raw(string markup)
    {
        _page.Append(markup);
        return this;
    }

    public Html Element(string tag, string text, string? style = null)
    {
        string attribute = style is null ? "" : $" class=\"{style}\"";
        return Raw($"<{tag}{attribute}>{WebUtility.HtmlEncode(text)}</{tag}>");
    }

    /// <summary>Says what the terms beside it mean.</summary>
    public Html Explain(string? text) => string.IsNullOrEmpty(text) ? this : Element("p", text, "hint");

    /// <summary>A row for each item; nothing if there are none.</summary>
    public void Table<T>(Heading heading, string[] header, IEnumerable<T> items, Func<T, string[]> rowOf)
    {
        string[][] rows = [.. items.Select(rowOf)];
        if (rows.Length == 0)
        {
            return;
        }

        Element("h2", heading.Title).Explain(heading.Explanation).Raw("<div class=\"scroll\"><table>");
        Row("th", header);
        foreach (string[] row in rows)
        {
            Row("td", row);
        }

        Raw("</table></div>");
    }

    public override string ToString() => _page.ToString();

    private void Row(string tag, string[] cells)
    {
        Raw("<tr>");
        foreach (string cell in cells)
        {
            Element(tag, cell);
        }

        Raw("</tr>");
    }
}
