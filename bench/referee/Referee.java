import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.*;
import java.time.Duration;
import java.util.*;
import java.util.stream.IntStream;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericRecord;
import org.apache.hadoop.hbase.*;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.kafka.clients.admin.AdminClient;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * Prepares each run and judges it, with the official clients. It answers each line of JSON on standard input
 * with one on standard output, so that one warm JVM serves the whole benchmark.
 */
public class Referee {
  static final ObjectMapper JSON = new ObjectMapper();
  static Connection hbase;
  static AdminClient kafka;

  public static void main(String[] args) throws Exception {
    hbase = Workload.connect();
    kafka = AdminClient.create(Map.<String, Object>of("bootstrap.servers", Workload.KAFKA));
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = requests.readLine()) != null; ) {
      try {
        System.out.println(JSON.writeValueAsString(Collections.singletonMap("result", perform(JSON.readTree(line)))));
      } catch (Exception e) {
        System.out.println(JSON.writeValueAsString(Map.of("error", e.toString())));
      }
    }
    System.exit(0);
  }

  static Object perform(JsonNode request) throws Exception {
    DataSet data = DataSet.named(request.path("data").asText("events"), request.path("schemaId").asInt());
    String topic = request.path("topic").asText();
    TableName table = TableName.valueOf(request.path("table").asText("none"));
    int count = request.path("count").asInt(), buckets = request.path("regions").asInt(Workload.BUCKETS);
    try (Admin admin = hbase.getAdmin()) {
      switch (request.get("do").asText()) {
        case "schema": return data.schema.toString();
        case "sum": return sum(data, count);
        case "latency": return Latency.measure(hbase.getTable(table), topic, data, request.get("warmUp").asInt(), count);
        case "firstRow": return Latency.firstRowAt(hbase.getTable(table));
        case "createTopic": Workload.createTopic(kafka, topic, request.path("partitions").asInt(Workload.PARTITIONS)); return null;
        case "deleteTopic": return kafka.deleteTopics(List.of(topic)).all().get();
        case "fill": Workload.send(count, request.path("codec").asText("none"), i -> message(topic, data, i)); return null;
        case "create": Workload.create(admin, table, buckets); return null;
        case "flush": admin.flush(table); return null;
        case "drop": Workload.drop(admin, table); return null;
        case "checkTable": checkTable(table, data, count, buckets); return null;
        case "checkTopic": checkTopic(topic, data, count); return null;
        default: throw new IllegalArgumentException(request.toString());
      }
    }
  }

  static ProducerRecord<byte[], byte[]> message(String topic, DataSet data, int i) throws IOException {
    GenericRecord record = data.record(i);
    return new ProducerRecord<>(topic, Bytes.toBytes(Workload.id(data.row(i))), record == null ? null : data.encode(record));
  }

  /** Throws unless the table holds what each row's last message says, cell by cell, and nothing else. */
  static void checkTable(TableName table, DataSet data, int count, int buckets) {
    int[] last = new int[count];
    Arrays.fill(last, -1);
    for (int i = 0; i < count; i++) last[data.row(i)] = i;
    long expected = Arrays.stream(last).parallel().filter(i -> i >= 0 && data.record(i) != null && data.isKept(data.record(i))).count();
    long found = IntStream.range(0, buckets).parallel().mapToLong(bucket -> {
      Scan scan = new Scan().setCacheBlocks(false);
      if (bucket > 0) scan.withStartRow(new byte[] {(byte) bucket});
      if (bucket + 1 < buckets) scan.withStopRow(new byte[] {(byte) (bucket + 1)});
      long rows = 0;
      try (Table handle = hbase.getTable(table); ResultScanner scanner = handle.getScanner(scan)) {
        for (Result row : scanner) {
          String key = Bytes.toString(row.getRow(), 1);
          int number = Workload.number(key.substring(key.indexOf('_') + 1));
          checkRow(row, data, number < count && last[number] >= 0 ? data.record(last[number]) : null, buckets);
          rows++;
        }
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
      return rows;
    }).sum();
    require(found == expected, "the table has %d rows, not %d", found, expected);
  }

  static void checkRow(Result row, DataSet data, GenericRecord record, int buckets) {
    boolean right = record != null && data.isKept(record) && Arrays.equals(row.getRow(), Workload.rowKey(data.key(record), buckets));
    require(right, "there should be no row %s", row);
    Map<String, Object> columns = data.columns(record);
    for (Cell cell : row.rawCells()) {
      Object value = columns.remove(Bytes.toString(cell.getQualifierArray(), cell.getQualifierOffset(), cell.getQualifierLength()));
      require(value != null && CellUtil.matchingValue(cell, Workload.cell(value)), "the cell %s should be %s", cell, value);
    }
    columns.values().removeIf(Objects::isNull);
    require(columns.isEmpty(), "%s lacks %s", row, columns);
  }

  /** Throws unless the topic holds each event once, as JSON under its id. */
  static void checkTopic(String topic, DataSet data, int count) throws IOException {
    Map<String, Object> conf = Map.of("bootstrap.servers", Workload.KAFKA, "auto.offset.reset", "earliest",
        "isolation.level", "read_committed", "max.poll.records", 10_000);
    BitSet seen = new BitSet(count);
    try (Consumer<byte[], byte[]> consumer = new KafkaConsumer<>(conf, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      List<TopicPartition> partitions = consumer.partitionsFor(topic).stream().map(p -> new TopicPartition(topic, p.partition())).toList();
      consumer.assign(partitions);
      Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p))) {
        for (ConsumerRecord<byte[], byte[]> message : consumer.poll(Duration.ofMillis(100))) {
          int i = Workload.number(Bytes.toString(message.key()));
          JsonNode json = JSON.readTree(message.value());
          GenericRecord record = data.record(i);
          boolean same = i < count && !seen.get(i) && json.size() == data.schema.getFields().size();
          for (Schema.Field field : data.schema.getFields()) same &= equal(json.path(field.name()), record.get(field.pos()));
          require(same, "%s should be there once, as %s", json, record);
          seen.set(i);
        }
      }
    }
    require(seen.cardinality() == count, "the topic has %d events, not %d", seen.cardinality(), count);
  }

  static boolean equal(JsonNode json, Object value) {
    if (value instanceof Number number) return json.isNumber() && json.doubleValue() == number.doubleValue();
    return value.equals(value instanceof Boolean && json.isBoolean() ? (Object) json.booleanValue() : json.textValue());
  }

  /** What the scanning programs must print. */
  static long sum(DataSet data, int count) {
    return IntStream.range(0, count).parallel().mapToObj(data::record).mapToLong(r -> new Workload.Event(
        (String) r.get(0), (long) r.get(1), (long) r.get(2), (String) r.get(3), (String) r.get(4), (String) r.get(5),
        (int) r.get(6), (double) r.get(7), (boolean) r.get(8), (String) r.get(9)).digest()).sum();
  }

  static void require(boolean holds, String format, Object... values) {
    if (!holds) throw new IllegalStateException(format.formatted(values));
  }
}
