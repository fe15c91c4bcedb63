using Google.Protobuf;

namespace Sonda;

/// <summary>One metric of a Sparkplug B message.</summary>
internal sealed record SparkplugMetric
{
    /// <summary>A birth has it. Later messages may have the alias alone.</summary>
    public string? Name { get; set; }

    public ulong? Alias { get; set; }

    /// <summary>In milliseconds since 1970.</summary>
    public ulong? Time { get; set; }

    /// <summary>0 if the message leaves it to the birth.</summary>
    public uint DataType { get; set; }

    /// <summary>The bits of a whole number, whose sign only the data type tells.</summary>
    public ulong? Integer { get; set; }

    /// <summary>Any other value. Empty if it is null.</summary>
    public Field Value { get; set; } = Field.Empty;

    public long? Quality { get; set; }

    /// <summary>Whether it is an instance of a template, which has members in place of a value.</summary>
    public bool IsTemplate { get; set; }

    /// <summary>The instance of which it is a member, if it is one.</summary>
    public SparkplugMetric? Holder { get; init; }

    /// <summary>The value, of the type that the metric or its birth names.</summary>
    public Field ValueAs(uint dataType)
    {
        // The types 1 to 4 are Int8, Int16, Int32 and Int64, in two's complement.
        return (Integer, dataType) switch
        {
            (null, _) => Value,
            ({ } bits, 1) => Field.Of((sbyte)bits),
            ({ } bits, 2) => Field.Of((short)bits),
            ({ } bits, 3) => Field.Of((int)bits),
            ({ } bits, 4) => Field.Of((long)bits),
            ({ } bits, _) => Field.Of(bits),
        };
    }
}

/// <summary>A Sparkplug B message. The fields' numbers are those of sparkplug_b.proto in Eclipse Tahu.</summary>
internal sealed class SparkplugPayload
{
    /// <summary>Templates hold templates. A message that nests them deeper is damaged.</summary>
    private const int DeepestTemplate = 16;

    public enum PayloadField
    {
        Timestamp = 1,
        Metric = 2,
        Sequence = 3,
        Uuid = 4,
        Body = 5,
    }

    public enum MetricField
    {
        Name = 1,
        Alias = 2,
        Timestamp = 3,
        DataType = 4,
        IsNull = 7,
        Properties = 9,
        Int = 10,
        Long = 11,
        Float = 12,
        Double = 13,
        Boolean = 14,
        String = 15,
        Template = 18,
    }

    private enum TemplateField
    {
        Metric = 2,
        IsDefinition = 5,
    }

    private enum PropertySetField
    {
        Key = 1,
        Value = 2,
    }

    private enum PropertyValueField
    {
        Int = 3,
    }

    /// <summary>In milliseconds since 1970.</summary>
    public ulong? Time { get; private set; }

    /// <summary>Counts a node's messages from 0 to 255, and round again.</summary>
    public ulong? Sequence { get; private set; }

    /// <summary>Each instance of a template is followed by its members.</summary>
    public List<SparkplugMetric> Metrics { get; } = [];

    /// <summary>Null if the bytes are no such message.</summary>
    public static SparkplugPayload? Parse(byte[] bytes)
    {
        try
        {
            var payload = new SparkplugPayload();
            if (payload.Read(bytes) is not { } compressed)
            {
                return payload;
            }

            payload = new();
            return Compression.Expand(compressed) is { } expanded && payload.Read(expanded) is null ? payload : null;
        }
        catch (InvalidProtocolBufferException)
        {
            return null;
        }
    }

    /// <summary>Calls <paramref name="read"/> for each field. It returns false for one that it has not read.</summary>
    private static void ReadFields(ByteString message, Func<int, CodedInputStream, bool> read)
    {
        using CodedInputStream input = message.CreateCodedInput();
        for (uint tag = input.ReadTag(); tag != 0; tag = input.ReadTag())
        {
            if (!read(WireFormat.GetTagFieldNumber(tag), input))
            {
                input.SkipLastField();
            }
        }
    }

    private static long? QualityIn(ByteString properties)
    {
        List<string> keys = [];
        List<ByteString> values = [];
        ReadFields(properties, (field, input) =>
        {
            switch ((PropertySetField)field)
            {
                case PropertySetField.Key:
                    keys.Add(input.ReadString());
                    return true;
                case PropertySetField.Value:
                    values.Add(input.ReadBytes());
                    return true;
                default:
                    return false;
            }
        });

        long? quality = null;
        ReadFields(values.ElementAtOrDefault(keys.IndexOf("Quality")) ?? ByteString.Empty, (field, input) =>
        {
            bool isCode = (PropertyValueField)field == PropertyValueField.Int;
            quality = isCode ? input.ReadUInt32() : quality;
            return isCode;
        });
        return quality;
    }

    private static bool ReadMetricField(SparkplugMetric metric, MetricField field, CodedInputStream input)
    {
        switch (field)
        {
            case MetricField.Name:
                metric.Name = input.ReadString();
                return true;
            case MetricField.Alias:
                metric.Alias = input.ReadUInt64();
                return true;
            case MetricField.Timestamp:
                metric.Time = input.ReadUInt64();
                return true;
            case MetricField.DataType:
                metric.DataType = input.ReadUInt32();
                return true;
            case MetricField.Properties:
                metric.Quality = QualityIn(input.ReadBytes());
                return true;
            case MetricField.Int or MetricField.Long:
                metric.Integer = field == MetricField.Int ? input.ReadUInt32() : input.ReadUInt64();
                return true;
            case MetricField.Float or MetricField.Double:
                // By way of its shortest digits, 2.1 as a float is 2.1 and not 2.0999999.
                metric.Value = field == MetricField.Float ? Field.Of(input.ReadFloat()) : Field.Of(input.ReadDouble());
                return true;
            case MetricField.Boolean:
                metric.Value = Field.OfFlag(input.ReadBool());
                return true;
            case MetricField.String:
                metric.Value = new(input.ReadString().Trim());
                return true;
            default:
                return false;
        }
    }

    /// <returns>The body, if the message only wraps a compressed one.</returns>
    private byte[]? Read(byte[] bytes)
    {
        bool isCompressed = false;
        byte[] body = [];
        ReadFields(ByteString.CopyFrom(bytes), (field, input) =>
        {
            switch ((PayloadField)field)
            {
                case PayloadField.Timestamp:
                    Time = input.ReadUInt64();
                    return true;
                case PayloadField.Metric:
                    AddMetric(input.ReadBytes(), holder: null, depth: 0);
                    return true;
                case PayloadField.Sequence:
                    Sequence = input.ReadUInt64();
                    return true;
                case PayloadField.Uuid:
                    isCompressed = input.ReadString() == "SPBV1.0_COMPRESSED";
                    return true;
                case PayloadField.Body:
                    body = input.ReadBytes().ToByteArray();
                    return true;
                default:
                    return false;
            }
        });
        return isCompressed ? body : null;
    }

    private void AddMetric(ByteString message, SparkplugMetric? holder, int depth)
    {
        var metric = new SparkplugMetric
        {
            Time = holder?.Time,
            Quality = holder?.Quality,
            Holder = holder,
        };
        ByteString? template = null;
        bool isNull = false;
        ReadFields(message, (field, input) =>
        {
            switch ((MetricField)field)
            {
                case MetricField.IsNull:
                    isNull = input.ReadBool();
                    return true;
                case MetricField.Template:
                    template = input.ReadBytes();
                    return true;
                default:
                    return ReadMetricField(metric, (MetricField)field, input);
            }
        });

        metric.IsTemplate = template is not null;
        Metrics.Add(isNull ? metric with { Integer = null, Value = Field.Empty } : metric);
        if (template is not null && depth < DeepestTemplate)
        {
            MembersOf(template).ForEach(member => AddMetric(member, metric, depth + 1));
        }
    }

    /// <summary>None for a template's definition, whose values are only defaults.</summary>
    private static List<ByteString> MembersOf(ByteString template)
    {
        List<ByteString> members = [];
        bool isDefinition = false;
        ReadFields(template, (field, input) =>
        {
            switch ((TemplateField)field)
            {
                case TemplateField.Metric:
                    members.Add(input.ReadBytes());
                    return true;
                case TemplateField.IsDefinition:
                    isDefinition = input.ReadBool();
                    return true;
                default:
                    return false;
            }
        });
        return isDefinition ? [] : members;
    }
}
