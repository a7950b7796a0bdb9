import com.google.gson.*;
import java.io.*;
import java.lang.reflect.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.channels.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.concurrent.*;

/**
 * The official HBase and Kafka clients, driven by witness.ts. Each line of input is {id, side, method, args}
 * and calls that public method; each line of output is {id, result} or {id, error}. Bytes travel as
 * {"$bytes": Base64} and bigints as {"$long": digits}. The first line of input is the settings. If they name a
 * socket, each connection to it is served in the same way.
 */
public class Witness {
  record Settings(Map<String, String> hbase, Map<String, String> kafka, String principal, String keytab, String listenAt) {}

  record Request(int id, String side, String method, JsonArray args) {}

  /** A long that JavaScript must see as a bigint. */
  record Exact(String $long) {
    static Exact of(long value) {
      return new Exact(Long.toString(value));
    }

    long value() {
      return Long.parseLong($long);
    }
  }

  static final Gson JSON = new GsonBuilder()
      .serializeNulls()
      .registerTypeAdapter(byte[].class, (JsonSerializer<byte[]>) Witness::writeBytes)
      .registerTypeAdapter(byte[].class, (JsonDeserializer<byte[]>) Witness::readBytes)
      .registerTypeHierarchyAdapter(Record.class, (JsonDeserializer<Record>) Witness::readRecord)
      .create();

  static JsonElement writeBytes(byte[] bytes, Type type, JsonSerializationContext context) {
    return context.serialize(Map.of("$bytes", Base64.getEncoder().encodeToString(bytes)), Map.class);
  }

  static byte[] readBytes(JsonElement json, Type type, JsonDeserializationContext context) {
    if (json.isJsonPrimitive()) return json.getAsString().getBytes(StandardCharsets.UTF_8);
    return Base64.getDecoder().decode(json.getAsJsonObject().get("$bytes").getAsString());
  }

  // The Gson that Hadoop brings cannot construct records.
  static Record readRecord(JsonElement json, Type type, JsonDeserializationContext context) {
    if (type == Exact.class && json.isJsonPrimitive()) return Exact.of(json.getAsLong());
    Class<?> record = (Class<?>) type;
    Object[] values = Arrays.stream(record.getRecordComponents())
        .map(part -> context.deserialize(json.getAsJsonObject().get(part.getName()), part.getGenericType()))
        .toArray();
    try {
      return (Record) record.getDeclaredConstructors()[0].newInstance(values);
    } catch (ReflectiveOperationException e) {
      throw new JsonParseException(e);
    }
  }

  /** Polls until the condition holds, for work that HBase and Kafka finish in the background. */
  static void until(String what, Callable<Boolean> condition) throws Exception {
    for (long deadline = System.nanoTime() + 120_000_000_000L; !condition.call(); Thread.sleep(50))
      if (System.nanoTime() > deadline) throw new TimeoutException("waiting until " + what);
  }

  static JsonObject answer(Object side, Request request) {
    JsonObject reply = new JsonObject();
    reply.addProperty("id", request.id);
    try {
      Method method = Arrays.stream(side.getClass().getMethods())
          .filter(candidate -> candidate.getName().equals(request.method)).findFirst().orElseThrow();
      Type[] types = method.getGenericParameterTypes();
      Object[] args = new Object[types.length];
      Arrays.setAll(args, i -> JSON.fromJson(request.args.get(i), types[i]));
      reply.add("result", JSON.toJsonTree(method.invoke(side, args)));
    } catch (Throwable error) {
      StringWriter trace = new StringWriter();
      (error instanceof InvocationTargetException ? error.getCause() : error).printStackTrace(new PrintWriter(trace));
      reply.addProperty("error", trace.toString());
    }
    return reply;
  }

  static final ExecutorService THREADS = Executors.newCachedThreadPool();

  static Void serve(Map<String, Object> sides, BufferedReader in, WritableByteChannel out) throws IOException {
    for (String line; (line = in.readLine()) != null; ) {
      Request request = JSON.fromJson(line, Request.class);
      THREADS.submit(() -> {
        ByteBuffer reply = StandardCharsets.UTF_8.encode(answer(sides.get(request.side), request) + "\n");
        synchronized (out) {
          return out.write(reply);
        }
      });
    }
    return null;
  }

  static void listen(Map<String, Object> sides, String path) throws IOException {
    ServerSocketChannel server = ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(path));
    THREADS.submit(() -> {
      while (true) {
        SocketChannel client = server.accept();
        THREADS.submit(() -> {
          try (client) {
            return serve(sides, new BufferedReader(Channels.newReader(client, StandardCharsets.UTF_8)), client);
          }
        });
      }
    });
  }

  public static void main(String[] args) throws Exception {
    WritableByteChannel out = Channels.newChannel(new PrintStream(new FileOutputStream(FileDescriptor.out)));
    System.setOut(System.err);
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    Settings settings = JSON.fromJson(in.readLine(), Settings.class);
    Map<String, Object> sides = Map.of("hbase", new HBaseWitness(settings), "kafka", new KafkaWitness(settings));
    if (settings.listenAt != null) listen(sides, settings.listenAt);
    try {
      serve(sides, in, out);
    } finally {
      Runtime.getRuntime().halt(0);
    }
  }
}
