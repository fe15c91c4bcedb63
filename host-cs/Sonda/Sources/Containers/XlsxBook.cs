using System.Globalization;
using System.IO.Compression;
using System.Text;
using System.Text.RegularExpressions;
using System.Xml;

namespace Sonda;

/// <summary>What a cell's number format makes of its number.</summary>
internal enum CellStyle
{
    Number,
    Date,
    Length,
}

/// <summary>
/// The parts of an xlsx workbook that its sheets share (ECMA-376). Elements are known by their local names, which are
/// the same in Strict and in Transitional Open XML. Unlike ExcelDataReader, it does not walk the blank cells.
/// </summary>
internal sealed partial class XlsxBook
{
    /// <summary>The built-in format [h]:mm:ss.</summary>
    private const int LengthFormat = 46;

    private readonly SharedFile _file;
    private readonly List<string> _sheetParts = [];

    public XlsxBook(string name, SharedFile file, ZipArchive archive)
    {
        Name = name;
        _file = file;
        string book = Relationships(archive, "").First(link => link.Type == "officeDocument").Part;
        List<(string Id, string Type, string Part)> links = Relationships(archive, book);
        Visit(archive, book, element =>
        {
            Uses1904 |= element.LocalName == "workbookPr" && Attribute(element, "date1904") is "1" or "true";
            string? id = element.LocalName == "sheet" ? Attribute(element, "id") : null;
            if (links.Find(link => link.Id == id) is { Type: "worksheet" } sheet)
            {
                SheetNames.Add(Attribute(element, "name") ?? "");
                _sheetParts.Add(sheet.Part);
            }
        });
        Visit(archive, links.Find(link => link.Type == "sharedStrings").Part, ReadString);
        ReadStyles(archive, links.Find(link => link.Type == "styles").Part);
    }

    public string Name { get; }

    public List<string> SheetNames { get; } = [];

    public List<string> Strings { get; } = [];

    public List<CellStyle> Styles { get; } = [];

    /// <summary>Whether its days count from 1904, and not from 1900.</summary>
    public bool Uses1904 { get; private set; }

    /// <summary>
    /// The text of a string's runs, without its phonetic guides. The reader ends on the element's last node.
    /// </summary>
    public static string TextIn(XmlReader element)
    {
        var text = new StringBuilder();
        int depth = element.Depth;
        bool isText = false;
        bool isGuide = false;
        bool isEmpty = element.IsEmptyElement;
        while (!isEmpty && element.Read() && element.Depth > depth)
        {
            if (element.NodeType is XmlNodeType.Element or XmlNodeType.EndElement)
            {
                bool opens = element is { NodeType: XmlNodeType.Element, IsEmptyElement: false };
                isGuide = element.LocalName == "rPh" ? opens : isGuide;
                isText = opens && element.LocalName is "t" or "v";
            }
            else if (isText && !isGuide)
            {
                text.Append(element.Value);
            }
        }

        return text.ToString();
    }

    /// <summary>A reader of its own, which closes its view of the file.</summary>
    public XmlReader OpenSheet(int sheet) =>
        Open(new ZipArchive(_file.Reader()), _sheetParts[sheet])
        ?? throw new InvalidDataException("A sheet is missing.");

    private static XmlReader? Open(ZipArchive archive, string? part)
    {
        ZipArchiveEntry? entry = archive.Entries.FirstOrDefault(entry =>
            entry.FullName.Replace('\\', '/').Equals(part, StringComparison.OrdinalIgnoreCase)
        );
        return entry is null
            ? null
            : XmlReader.Create(entry.Open(), new() { CloseInput = true, IgnoreComments = true });
    }

    private static void Visit(ZipArchive archive, string? part, Action<XmlReader> onElement)
    {
        using XmlReader? reader = Open(archive, part);
        while (reader?.Read() == true)
        {
            if (reader.NodeType == XmlNodeType.Element)
            {
                onElement(reader);
            }
        }
    }

    private static string? Attribute(XmlReader element, string localName)
    {
        string? value = null;
        while (value is null && element.MoveToNextAttribute())
        {
            value = element.LocalName == localName ? element.Value : null;
        }

        element.MoveToElement();
        return value;
    }

    /// <summary>What a part links to, each with the last word of its type. The package itself is the part "".</summary>
    private static List<(string Id, string Type, string Part)> Relationships(ZipArchive archive, string part)
    {
        string folder = part[..(part.LastIndexOf('/') + 1)];
        List<(string, string, string)> links = [];
        Visit(archive, $"{folder}_rels/{part[folder.Length..]}.rels", element =>
        {
            if (Attribute(element, "Target") is { } target && Attribute(element, "Type") is { } type)
            {
                string path = target.StartsWith('/') ? target[1..] : folder + target;
                links.Add((Attribute(element, "Id") ?? "", type[(type.LastIndexOf('/') + 1)..], path));
            }
        });
        return links;
    }

    private static CellStyle StyleOf(int format, string? code)
    {
        if (code is null)
        {
            // The built-in dates and times, with those of East Asia.
            bool isDate = format is (>= 14 and <= 22) or (>= 27 and <= 36) or 45 or 47 or (>= 50 and <= 58);
            return format == LengthFormat ? CellStyle.Length : (isDate ? CellStyle.Date : CellStyle.Number);
        }

        if (ElapsedField().IsMatch(code))
        {
            return CellStyle.Length;
        }

        return Literal()
            .Replace(code, "")
            .Any(letter => char.ToLowerInvariant(letter) is 'd' or 'm' or 'y' or 'h' or 's')
            ? CellStyle.Date
            : CellStyle.Number;
    }

    [GeneratedRegex(@"\[(h+|m+|s+)\]", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex ElapsedField();

    // Quoted text, an escaped or padding character, and a colour, a condition or a locale.
    [GeneratedRegex(
        """
            "[^"]*"|[\\_*].|\[[^\]]*\]
            """
    )]
    private static partial Regex Literal();

    private void ReadString(XmlReader element)
    {
        if (element.LocalName == "si")
        {
            Strings.Add(TextIn(element));
        }
    }

    private void ReadStyles(ZipArchive archive, string? part)
    {
        Dictionary<int, string?> codes = [];
        string list = "";
        Visit(archive, part, element =>
        {
            list = element.Depth == 1 ? element.LocalName : list;
            int format = int.Parse(Attribute(element, "numFmtId") ?? "0", CultureInfo.InvariantCulture);
            if (list == "numFmts" && element.LocalName == "numFmt")
            {
                codes[format] = Attribute(element, "formatCode");
            }
            else if (list == "cellXfs" && element.LocalName == "xf")
            {
                Styles.Add(StyleOf(format, codes.GetValueOrDefault(format)));
            }
        });
    }
}
