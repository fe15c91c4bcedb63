using System.Globalization;
using System.Text;
using static System.FormattableString;

namespace Sonda.Tests;

/// <summary>Writes a table in the formats that leave an exporter no choice of dialect.</summary>
internal static class ExportFormats
{
    private const string Strict = "http://purl.oclc.org/ooxml";
    private const string Range = "2025-01-01T00:00:00Z,2026-01-01T00:00:00Z";

    public static string JsonLines(PlantTable table) => Lines(table, (stamp, values) =>
        {
            IEnumerable<string> fields = table.Names.Zip(values, (name, value) =>
                $"\"{name}\":{Number(value, "null")}"
            );
            return [$"{{\"time\":\"{stamp:s}\",{string.Join(',', fields)}}}"];
        });

    /// <summary>InfluxDB's annotated CSV, in which the query's range comes before the time.</summary>
    public static string Annotated(PlantTable table) =>
        "#group,false,false,true,true,false,false,true,true\n"
        + "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        + "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement\n"
        + Lines(table, (stamp, values) =>
            table.Names.Select(
                (name, column) => $",,{column},{Range},{stamp:s}Z,{Number(values[column], "")},{name},plant"
            )
        );

    /// <summary>LabVIEW's, with the seconds from the start before each signal.</summary>
    public static string LabView(PlantTable table) =>
        $"LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\nChannels\t{table.Names.Length}\n"
        + $"Samples\t{table.Rows.Length}\nX0\t0\n***End_of_Header***\n"
        + string.Join('\t', table.Names.Select(name => $"X_Value\t{name}"))
        + "\n"
        + Lines(table, (stamp, values) =>
            [
                string.Join(
                    '\t',
                    values.Select(value => Invariant($"{(stamp - table.Start).TotalSeconds}\t{Number(value, "NaN")}"))
                ),
            ]
        );

    /// <summary>The parts of a workbook, with one formatted cell in its last corner.</summary>
    public static (string Part, byte[] Content)[] StrictWorkbook(PlantTable table)
    {
        static string Cell(double value) => $"<c><v>{Number(value, "")}</v></c>";
        string names = string.Concat(
            table.Names.Prepend("Time").Select(name => $"<c t=\"inlineStr\"><is><t>{name}</t></is></c>")
        );
        string rows = Lines(table, (stamp, values) =>
            [$"<row><c t=\"d\"><v>{stamp:s}</v></c>{string.Concat(values.Select(Cell))}</row>"]
        );
        return StrictParts($"<row>{names}</row>{rows}<row r=\"1048576\"><c r=\"XFD1048576\" s=\"0\"/></row>", "", "");
    }

    /// <summary>The parts of a Strict Open XML workbook whose sheets are alike, from the XML within each.</summary>
    public static (string Part, byte[] Content)[] StrictParts(
        string rows,
        string styles,
        string strings,
        int sheets = 1
    )
    {
        static string Link(string type, string target) =>
            $"""<Relationship Id="{type}" Type="{Strict}/{type}" Target="{target}"/>""";
        static string Sheet(int number) => $"""<sheet name="Log{number}" r:id="worksheet"/>""";
        static (string, byte[]) Part(string name, string content) =>
            (
                name,
                Encoding.UTF8.GetBytes(
                    $"""<root xmlns="{Strict}/spreadsheetml/main" xmlns:r="{Strict}/relationships">{content}</root>"""
                )
            );
        return
        [
            Part("[Content_Types].xml", ""),
            Part("_rels/.rels", Link("officeDocument", "xl/workbook.xml")),
            Part("xl/workbook.xml", $"<sheets>{string.Concat(Enumerable.Range(1, sheets).Select(Sheet))}</sheets>"),
            Part(
                "xl/_rels/workbook.xml.rels",
                Link("worksheet", "/xl/s.xml") + Link("styles", "f.xml") + Link("sharedStrings", "t.xml")
            ),
            Part("xl/s.xml", $"<sheetData>{rows}</sheetData>"),
            Part("xl/f.xml", styles),
            Part("xl/t.xml", strings),
        ];
    }

    private static string Number(double value, string gap) =>
        double.IsNaN(value) ? gap : value.ToString(CultureInfo.InvariantCulture);

    private static string Lines(PlantTable table, Func<DateTime, double[], IEnumerable<string>> linesOf) =>
        string.Concat(
            table.Rows.SelectMany((values, k) => linesOf(table.StampOf(k), values)).Select(line => line + "\n")
        );
}
