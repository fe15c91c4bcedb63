namespace Sonda.Server;

/// <summary>
/// Finds jobs that publish to the same topics, as copies of one file do. Each would overwrite the other.
/// </summary>
internal sealed class SharedTopics(ServedJob[] jobs)
{
    private readonly ILookup<(string Broker, string Topic), string> _publishers = jobs.SelectMany(
            TopicsOf,
            (job, topic) => (job.Name, Topic: topic)
        )
        .ToLookup(pair => pair.Topic, pair => pair.Name);

    public IEnumerable<Concern> ConcernsOf(ServedJob job) =>
        from topic in TopicsOf(job)
        let others = _publishers[topic].Where(name => name != job.Name).Select(name => Wording.Quote(name))
        where others.Any()
        select new Concern(
            ConcernKind.Job,
            "",
            $"It shares the topic {topic.Topic} with {Wording.List(others)}. Give each job its own in [mqtt]."
        );

    private static IEnumerable<(string Broker, string Topic)> TopicsOf(ServedJob job)
    {
        MqttSettings? broker = job.Standing?.Job.Broker?.ServedAs(job.Name);
        string?[] topics = [broker?.Prefix, broker?.EdgeTopic("NDATA")];
        return topics.OfType<string>().Select(topic => (broker?.Address ?? "", topic));
    }
}
