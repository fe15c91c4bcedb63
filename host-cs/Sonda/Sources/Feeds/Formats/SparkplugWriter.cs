using Google.Protobuf;
using static Google.Protobuf.WireFormat;
using static Sonda.SparkplugPayload;

namespace Sonda;

/// <summary>Writes Sparkplug B messages.</summary>
internal static class SparkplugWriter
{
    public const string RebirthMetric = "Node Control/Rebirth";

    /// <summary>The numbers of DataType in sparkplug_b.proto.</summary>
    private enum DataType : uint
    {
        Int64 = 4,
        Double = 10,
        Boolean = 11,
        String = 12,
    }

    /// <summary>The command that asks a node to send its births again.</summary>
    public static byte[] RebirthRequest(DateTimeOffset now) =>
        Payload(now, sequence: null, [Flag(RebirthMetric, time: null, value: true)]);

    public static byte[] Payload(DateTimeOffset now, byte? sequence, IEnumerable<byte[]> metrics) =>
        Written(output =>
        {
            WriteWhole(output, (int)PayloadField.Timestamp, (ulong)now.ToUnixTimeMilliseconds());
            foreach (byte[] metric in metrics)
            {
                output.WriteTag((int)PayloadField.Metric, WireType.LengthDelimited);
                output.WriteBytes(ByteString.CopyFrom(metric));
            }

            if (sequence is { } number)
            {
                WriteWhole(output, (int)PayloadField.Sequence, number);
            }
        });

    public static byte[] Flag(string name, DateTimeOffset? time, bool value) =>
        Metric(name, time, DataType.Boolean, output => WriteWhole(output, (int)MetricField.Boolean, value ? 1u : 0u));

    public static byte[] Whole(string name, DateTimeOffset time, uint value) =>
        Metric(name, time, DataType.Int64, output => WriteWhole(output, (int)MetricField.Long, value));

    /// <summary>What is not finite is null.</summary>
    public static byte[] Number(string name, DateTimeOffset time, double value)
    {
        void WriteValue(CodedOutputStream output)
        {
            output.WriteTag((int)MetricField.Double, WireType.Fixed64);
            output.WriteDouble(value);
        }

        return Metric(name, time, DataType.Double, double.IsFinite(value) ? WriteValue : WriteNull);
    }

    public static byte[] Text(string name, DateTimeOffset time, string? value) =>
        Metric(name, time, DataType.String, value is null ? WriteNull : to => WriteText(to, MetricField.String, value));

    private static byte[] Metric(string name, DateTimeOffset? time, DataType type, Action<CodedOutputStream> value) =>
        Written(output =>
        {
            WriteText(output, MetricField.Name, name);
            if (time is { } stamp)
            {
                WriteWhole(output, (int)MetricField.Timestamp, (ulong)stamp.ToUnixTimeMilliseconds());
            }

            WriteWhole(output, (int)MetricField.DataType, (uint)type);
            value(output);
        });

    private static void WriteNull(CodedOutputStream output) => WriteWhole(output, (int)MetricField.IsNull, 1);

    private static void WriteWhole(CodedOutputStream output, int field, ulong value)
    {
        output.WriteTag(field, WireType.Varint);
        output.WriteUInt64(value);
    }

    private static void WriteText(CodedOutputStream output, MetricField field, string value)
    {
        output.WriteTag((int)field, WireType.LengthDelimited);
        output.WriteString(value);
    }

    private static byte[] Written(Action<CodedOutputStream> write)
    {
        // About one metric. The default is sixty times that, for each of them.
        const int BufferSize = 64;
        using var bytes = new MemoryStream();
        using (var output = new CodedOutputStream(bytes, BufferSize, leaveOpen: true))
        {
            write(output);
        }

        return bytes.ToArray();
    }
}
