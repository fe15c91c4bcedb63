using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace Sonda.Reports;

/// <summary>Builds a page. Only <see cref="Raw"/> takes markup; all other text is escaped.</summary>
internal sealed class Html
{
    private readonly StringBuilder _page = new();

    public static string Cell(JsonNode? node) =>
        node switch
        {
            null => "",
            JsonValue value when value.TryGetValue(out double number) => Wording.Show(number),
            JsonValue value when value.TryGetValue(out bool flag) => flag ? "yes" : "no",
            JsonArray list => string.Join(", ", list.Select(Cell)),
            JsonObject table => string.Join(", ", table.Select(pair => Cell(pair.Value))),
            _ => node.ToString(),
        };

    /// <summary>To three digits, for errors and deviations.</summary>
    public static string Rough(JsonNode? node) =>
        node is JsonValue value && value.TryGetValue(out double number) ? Wording.Rough(number) : Cell(node);

    public Html Raw(string markup)
    {
        _page.Append(markup);
        return this;
    }

    public Html Element(string tag, string text, string? style = null) =>
        Raw($"<{tag}{(style is null ? "" : $" class=\"{style}\"")}>{WebUtility.HtmlEncode(text)}</{tag}>");

    /// <summary>Nothing if there are no rows.</summary>
    public void Table(string title, string[] header, IEnumerable<string[]> rows)
    {
        string[][] body = [.. rows];
        if (body.Length > 0)
        {
            Element("h2", title).Raw("<div class=\"scroll\"><table><tr>");
            Array.ForEach(header, name => Element("th", name));
            foreach (string[] row in body)
            {
                Raw("</tr><tr>");
                Array.ForEach(row, cell => Element("td", cell));
            }

            Raw("</tr></table></div>");
        }
    }

    public override string ToString() => _page.ToString();
}
