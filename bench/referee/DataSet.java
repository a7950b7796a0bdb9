import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.*;
import org.apache.avro.*;
import org.apache.avro.generic.*;
import org.apache.avro.io.*;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.hbase.util.MD5Hash;

/** A topic's messages, and the cells that they must leave. Message i is a pure function of i. */
class DataSet {
  final Schema schema;
  private final DatumWriter<GenericRecord> writer;

  DataSet(Schema schema) {
    this.schema = schema;
    this.writer = new GenericDatumWriter<>(schema);
  }

  static DataSet named(String name, int schemaId) throws Exception {
    return switch (name) {
      case "events" -> new DataSet(Workload.schema());
      case "json" -> new Json();
      case "hot" -> new Hot();
      case "query" -> new Query();
      case "md5" -> new Md5Keys();
      case "wide" -> new Wide();
      case "nested" -> new Nested(schemaId);
      default -> throw new IllegalArgumentException("no data set " + name);
    };
  }

  /** The number of the row that message i changes; at most i. */
  int row(int i) {
    return i;
  }

  /** Null for a tombstone. */
  GenericRecord record(int i) {
    return Workload.event(schema, i);
  }

  /** Whether the record makes a row. */
  boolean isKept(GenericRecord record) {
    return true;
  }

  /** The row key, without its salt. It ends in the event's id. */
  byte[] key(GenericRecord record) {
    return Workload.cell(record.get(0));
  }

  byte[] encode(GenericRecord record) throws IOException {
    ByteArrayOutputStream out = new ByteArrayOutputStream(256);
    writer.write(record, EncoderFactory.get().directBinaryEncoder(out, null));
    return out.toByteArray();
  }

  /** By qualifier. A null has no cell. */
  Map<String, Object> columns(GenericRecord record) {
    Map<String, Object> columns = new HashMap<>();
    for (Schema.Field field : schema.getFields()) if (field.pos() > 0) columns.put(field.name(), record.get(field.pos()));
    return columns;
  }

  static class Json extends DataSet {
    Json() throws Exception {
      super(Workload.schema());
    }

    /** Avro prints a record as JSON, with a space after each colon and comma, as many producers do. */
    @Override
    byte[] encode(GenericRecord record) {
      return Bytes.toBytes(record.toString());
    }
  }

  /** What the query in workloads.js makes of the events. */
  static class Query extends DataSet {
    Query() throws Exception {
      super(Workload.schema());
    }

    @Override
    boolean isKept(GenericRecord record) {
      return (int) record.get("qty") > 2;
    }

    @Override
    Map<String, Object> columns(GenericRecord record) {
      Map<String, Object> columns = super.columns(record);
      columns.put("total", (int) record.get("qty") * (double) record.get("price"));
      columns.put("host", record.get("url").toString().split("/")[2]);
      return columns;
    }
  }

  /** The same, under keys that begin with four digits of the id's MD5. */
  static class Md5Keys extends Query {
    Md5Keys() throws Exception {}

    @Override
    byte[] key(GenericRecord record) {
      return Bytes.toBytes(MD5Hash.getMD5AsHex(super.key(record)).substring(0, 4) + "_" + record.get(0));
    }
  }

  /** 10,000 rows, a few of which get most changes. A tenth are deletes, and a third clear a column. */
  static class Hot extends DataSet {
    Hot() throws Exception {
      super(Workload.schema());
    }

    @Override
    int row(int i) {
      return Math.min(i, (int) Math.pow(10_000, new SplittableRandom(~i).nextDouble()));
    }

    @Override
    GenericRecord record(int i) {
      if (i % 10 == 9) return null;
      GenericRecord record = super.record(i);
      record.put("id", Workload.id(row(i)));
      if (i % 3 == 0) record.put("note", null);
      return record;
    }
  }

  static class Wide extends DataSet {
    static final int COLUMNS = 200;
    static final String[] TYPES = {"long", "string", "double", "int", "boolean"};

    Wide() {
      super(wideSchema());
    }

    static Schema wideSchema() {
      SchemaBuilder.FieldAssembler<Schema> fields = SchemaBuilder.record("Wide").fields().requiredString("id");
      for (int c = 0; c < COLUMNS; c++) fields.name("c%03d".formatted(c)).type(TYPES[c % TYPES.length]).noDefault();
      return fields.endRecord();
    }

    @Override
    GenericRecord record(int i) {
      SplittableRandom random = new SplittableRandom(i);
      GenericRecord record = new GenericData.Record(schema);
      record.put(0, Workload.id(i));
      for (int c = 0; c < COLUMNS; c++) {
        record.put(c + 1, switch (TYPES[c % TYPES.length]) {
          case "long" -> (Object) random.nextLong(1L << 40);
          case "string" -> Long.toHexString(random.nextLong());
          case "double" -> random.nextDouble();
          case "int" -> random.nextInt(100_000);
          default -> random.nextBoolean();
        });
      }
      return record;
    }
  }

  /** Framed with a registry's id. The sink flattens the user, and stores the tags as JSON. */
  static class Nested extends DataSet {
    static final Schema ADDRESS = SchemaBuilder.record("Address").fields().requiredString("city").optionalInt("zip").endRecord();
    static final Schema USER = SchemaBuilder.record("User").fields().requiredLong("number").optionalString("name")
        .name("address").type().optional().type(ADDRESS).endRecord();
    static final Schema KIND = SchemaBuilder.enumeration("Kind").symbols(Workload.KINDS);
    static final Schema ORDER = SchemaBuilder.record("Order").fields().requiredString("id")
        .name("user").type(USER).noDefault()
        .name("at").type(LogicalTypes.timestampMillis().addToSchema(Schema.create(Schema.Type.LONG))).noDefault()
        .name("kind").type(KIND).noDefault()
        .optionalDouble("amount").optionalString("coupon")
        .name("tags").type().array().items().stringType().noDefault().endRecord();

    private final int schemaId;

    Nested(int schemaId) {
      super(ORDER);
      this.schemaId = schemaId;
    }

    @Override
    GenericRecord record(int i) {
      SplittableRandom random = new SplittableRandom(i);
      GenericRecord address = of(ADDRESS, "city " + random.nextInt(5000), i % 7 == 0 ? null : random.nextInt(99_999));
      GenericRecord user = of(USER, random.nextLong(50_000_000L), i % 5 == 0 ? null : "user " + random.nextInt(),
          i % 4 == 0 ? null : address);
      return of(ORDER, Workload.id(i), user, 1_700_000_000_000L + i, new GenericData.EnumSymbol(KIND, Workload.KINDS[i % 4]),
          i % 6 == 0 ? null : random.nextInt(100_000) / 100.0, i % 2 == 0 ? null : "SAVE" + random.nextInt(100),
          List.of(Workload.COUNTRIES).subList(0, i % 3));
    }

    @Override
    byte[] encode(GenericRecord record) throws IOException {
      byte[] datum = super.encode(record);
      return ByteBuffer.allocate(5 + datum.length).put((byte) 0).putInt(schemaId).put(datum).array();
    }

    @Override
    Map<String, Object> columns(GenericRecord record) {
      Map<String, Object> columns = super.columns(record);
      GenericRecord user = (GenericRecord) columns.remove("user");
      for (String name : List.of("number", "name")) columns.put(name, user.get(name));
      if (user.get("address") instanceof GenericRecord address) {
        for (String name : List.of("city", "zip")) columns.put(name, address.get(name));
      }
      columns.put("tags", GenericData.get().toString(record.get("tags")).replace(" ", ""));
      return columns;
    }

    static GenericRecord of(Schema schema, Object... values) {
      GenericRecord record = new GenericData.Record(schema);
      for (int f = 0; f < values.length; f++) record.put(f, values[f]);
      return record;
    }
  }
}
