import java.time.Duration;
import java.util.*;
import java.util.concurrent.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.errors.RetriableException;
import org.apache.kafka.common.quota.*;
import org.apache.kafka.common.resource.*;
import org.apache.kafka.common.serialization.*;

/** The Kafka half of the witness. witness.ts documents the methods. */
public class KafkaWitness {
  record Header(String key, byte[] value) {}

  record Message(Integer partition, Long offset, Long timestamp, byte[] key, byte[] value, List<Header> headers) {}

  record Position(int partition, long offset) {}

  record Committed(String topic, int partition, long offset, String metadata) {}

  record TopicInfo(int partitions, Map<String, String> config) {}

  private final Witness.Settings settings;
  private final Map<String, Producer<byte[], byte[]>> transactions = new ConcurrentHashMap<>();
  private Admin admin;

  KafkaWitness(Witness.Settings settings) {
    this.settings = settings;
  }

  private Map<String, Object> config(Map<String, String> extra) {
    Map<String, Object> config = new HashMap<>(settings.kafka());
    config.put("retry.backoff.ms", "20");
    config.putAll(extra);
    return config;
  }

  private synchronized Admin admin() {
    return admin != null ? admin : (admin = Admin.create(config(Map.of())));
  }

  public void createTopic(String topic, int partitions, short replicas, Map<String, String> config) throws Exception {
    admin().createTopics(List.of(new NewTopic(topic, partitions, replicas).configs(config))).all().get();
    untilLed(topic, partitions);
  }

  public void deleteTopic(String topic) throws Exception {
    admin().deleteTopics(List.of(topic)).all().get();
    Witness.until("the topic is gone", () -> !admin().listTopics().names().get().contains(topic));
  }

  public void addPartitions(String topic, int total) throws Exception {
    admin().createPartitions(Map.of(topic, NewPartitions.increaseTo(total))).all().get();
    untilLed(topic, total);
  }

  private void untilLed(String topic, int partitions) throws Exception {
    Witness.until("every partition has a leader", () -> {
      try {
        return endOffsets(topic).size() == partitions;
      } catch (ExecutionException e) {
        if (e.getCause() instanceof RetriableException) return false;
        throw e;
      }
    });
  }

  public TopicInfo describeTopic(String topic) throws Exception {
    if (!admin().listTopics().names().get().contains(topic)) return null;
    ConfigResource resource = new ConfigResource(ConfigResource.Type.TOPIC, topic);
    Map<String, String> config = new TreeMap<>();
    for (ConfigEntry entry : admin().describeConfigs(List.of(resource)).all().get().get(resource).entries())
      config.put(entry.name(), entry.value());
    return new TopicInfo(partitions(topic).size(), config);
  }

  private List<TopicPartition> partitions(String topic) throws Exception {
    return admin().describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions().stream()
        .map(info -> new TopicPartition(topic, info.partition())).toList();
  }

  public List<Long> endOffsets(String topic) throws Exception {
    Map<TopicPartition, OffsetSpec> latest = new LinkedHashMap<>();
    for (TopicPartition partition : partitions(topic)) latest.put(partition, OffsetSpec.latest());
    var ends = admin().listOffsets(latest).all().get();
    return latest.keySet().stream().map(partition -> ends.get(partition).offset()).toList();
  }

  public List<Position> produce(String topic, Message[] messages, Map<String, String> config) throws Exception {
    String id = config.get("transactional.id");
    if (id == null) {
      try (Producer<byte[], byte[]> producer = producer(config)) {
        return send(producer, topic, messages);
      }
    }
    return send(transactions.computeIfAbsent(id, unused -> {
      Producer<byte[], byte[]> producer = producer(config);
      producer.initTransactions();
      producer.beginTransaction();
      return producer;
    }), topic, messages);
  }

  public void endTransaction(String id, boolean commit) {
    try (Producer<byte[], byte[]> producer = transactions.remove(id)) {
      if (commit) producer.commitTransaction();
      else producer.abortTransaction();
    }
  }

  private Producer<byte[], byte[]> producer(Map<String, String> config) {
    return new KafkaProducer<>(config(config), new ByteArraySerializer(), new ByteArraySerializer());
  }

  private static List<Position> send(Producer<byte[], byte[]> producer, String topic, Message[] messages) throws Exception {
    List<Future<RecordMetadata>> sent = new ArrayList<>();
    for (Message message : messages) {
      var record = new ProducerRecord<>(topic, message.partition, message.timestamp, message.key, message.value);
      if (message.headers != null) for (Header header : message.headers) record.headers().add(header.key, header.value);
      sent.add(producer.send(record));
    }
    producer.flush();
    List<Position> positions = new ArrayList<>();
    for (Future<RecordMetadata> one : sent) positions.add(new Position(one.get().partition(), one.get().offset()));
    return positions;
  }

  public List<Message> consume(String topic, String isolation) throws Exception {
    List<TopicPartition> partitions = partitions(topic);
    Map<String, Object> config = config(Map.of("isolation.level", isolation, "fetch.max.wait.ms", "10", "auto.offset.reset", "earliest"));
    List<Message> messages = new ArrayList<>();
    try (Consumer<byte[], byte[]> consumer = new KafkaConsumer<>(config, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      consumer.assign(partitions);
      Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (ConsumerRecord<byte[], byte[]> record : consumer.poll(Duration.ofMillis(20))) {
          List<Header> headers = Arrays.stream(record.headers().toArray()).map(h -> new Header(h.key(), h.value())).toList();
          messages.add(new Message(record.partition(), record.offset(), record.timestamp(), record.key(), record.value(), headers));
        }
      }
    }
    messages.sort(Comparator.comparing(Message::partition));
    return messages;
  }

  public void deleteRecords(String topic, int partition, long before) throws Exception {
    admin().deleteRecords(Map.of(new TopicPartition(topic, partition), RecordsToDelete.beforeOffset(before))).all().get();
  }

  public List<Committed> committed(String group) throws Exception {
    return admin().listConsumerGroupOffsets(group).partitionsToOffsetAndMetadata().get().entrySet().stream()
        .map(e -> new Committed(e.getKey().topic(), e.getKey().partition(), e.getValue().offset(), e.getValue().metadata()))
        .sorted(Comparator.comparing(Committed::topic).thenComparing(Committed::partition))
        .toList();
  }

  public void allow(String user, String operation, String type, String name) throws Exception {
    AclBinding acl = new AclBinding(
        new ResourcePattern(ResourceType.fromString(type), name.replace("*", ""), name.endsWith("*") ? PatternType.PREFIXED : PatternType.LITERAL),
        new AccessControlEntry("User:" + user, "*", AclOperation.fromString(operation), AclPermissionType.ALLOW));
    admin().createAcls(List.of(acl)).all().get();
    Witness.until("the broker knows the ACL", () -> !admin().describeAcls(acl.toFilter()).values().get().isEmpty());
  }

  public void setQuota(String clientId, double bytesPerSecond) throws Exception {
    ClientQuotaEntity entity = new ClientQuotaEntity(Map.of(ClientQuotaEntity.CLIENT_ID, clientId));
    admin().alterClientQuotas(List.of(new ClientQuotaAlteration(entity, List.of(
        new ClientQuotaAlteration.Op("producer_byte_rate", bytesPerSecond),
        new ClientQuotaAlteration.Op("consumer_byte_rate", bytesPerSecond))))).all().get();
    Witness.until("the broker knows the quota",
        () -> admin().describeClientQuotas(ClientQuotaFilter.all()).entities().get().containsKey(entity));
  }

  public void addScramUser(String user, String password) throws Exception {
    for (ScramMechanism mechanism : List.of(ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512))
      admin().alterUserScramCredentials(List.of(
          new UserScramCredentialUpsertion(user, new ScramCredentialInfo(mechanism, 4096), password))).all().get();
  }
}
