import java.util.*;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.*;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.security.access.*;
import org.apache.hadoop.hbase.util.Bytes;
import org.apache.hadoop.security.UserGroupInformation;

/** The HBase half of the witness. witness.ts documents the methods. */
public class HBaseWitness {
  record TableSpec(Map<String, Map<String, String>> families, byte[][] splits, Map<String, String> attributes) {}

  record TableInfo(Map<String, Map<String, String>> families, Map<String, String> attributes, boolean enabled) {}

  record Change(byte[] row, String family, byte[] qualifier, byte[] value, Witness.Exact timestamp, Boolean exact) {}

  record Read(byte[] start, byte[] stop, Integer versions, Boolean raw, Integer limit) {}

  record Found(String family, byte[] qualifier, Witness.Exact timestamp, int type, byte[] value) {}

  record Row(byte[] key, List<Found> cells) {}

  record Region(String name, byte[] start, byte[] stop, String server) {}

  private final Witness.Settings settings;
  private Connection connection;

  HBaseWitness(Witness.Settings settings) {
    this.settings = settings;
  }

  private synchronized Connection connection() throws Exception {
    if (connection != null) return connection;
    Configuration conf = HBaseConfiguration.create();
    settings.hbase().forEach(conf::set);
    if (settings.keytab() != null) {
      UserGroupInformation.setConfiguration(conf);
      UserGroupInformation.loginUserFromKeytab(settings.principal(), settings.keytab());
    }
    return connection = ConnectionFactory.createConnection(conf);
  }

  private Admin admin() throws Exception {
    return connection().getAdmin();
  }

  private Table table(String name) throws Exception {
    return connection().getTable(TableName.valueOf(name));
  }

  public void createTable(String table, TableSpec spec) throws Exception {
    TableName name = TableName.valueOf(table);
    try {
      if (Arrays.stream(admin().listNamespaceDescriptors()).noneMatch(each -> each.getName().equals(name.getNamespaceAsString())))
        admin().createNamespace(NamespaceDescriptor.create(name.getNamespaceAsString()).build());
    } catch (org.apache.hadoop.hbase.NamespaceExistException madeMeanwhile) {
      // Calls overlap, and it is there.
    }
    TableDescriptorBuilder builder = TableDescriptorBuilder.newBuilder(name);
    spec.attributes.forEach(builder::setValue);
    spec.families.forEach((family, attributes) -> {
      ColumnFamilyDescriptorBuilder descriptor = ColumnFamilyDescriptorBuilder.newBuilder(Bytes.toBytes(family));
      attributes.forEach(descriptor::setValue);
      builder.setColumnFamily(descriptor.build());
    });
    admin().createTable(builder.build(), spec.splits);
  }

  public TableInfo describeTable(String table) throws Exception {
    TableName name = TableName.valueOf(table);
    if (!admin().tableExists(name)) return null;
    TableDescriptor descriptor = admin().getDescriptor(name);
    Map<String, Map<String, String>> families = new TreeMap<>();
    for (ColumnFamilyDescriptor family : descriptor.getColumnFamilies())
      families.put(family.getNameAsString(), text(family.getValues()));
    return new TableInfo(families, text(descriptor.getValues()), admin().isTableEnabled(name));
  }

  private static Map<String, String> text(Map<Bytes, Bytes> values) {
    Map<String, String> text = new TreeMap<>();
    values.forEach((key, value) -> text.put(key.toString(), value.toString()));
    return text;
  }

  public void disable(String table) throws Exception {
    admin().disableTable(TableName.valueOf(table));
  }

  public void enable(String table) throws Exception {
    admin().enableTable(TableName.valueOf(table));
  }

  public void dropTable(String table) throws Exception {
    if (admin().isTableEnabled(TableName.valueOf(table))) disable(table);
    admin().deleteTable(TableName.valueOf(table));
  }

  public void put(String table, Change[] cells) throws Exception {
    Map<byte[], Put> puts = new TreeMap<>(Bytes.BYTES_COMPARATOR);
    for (Change cell : cells)
      puts.computeIfAbsent(cell.row, Put::new).addColumn(Bytes.toBytes(cell.family), cell.qualifier, timestamp(cell), cell.value);
    table(table).put(new ArrayList<>(puts.values()));
  }

  public void delete(String table, Change[] changes) throws Exception {
    List<Delete> deletes = new ArrayList<>();
    for (Change change : changes) {
      long timestamp = timestamp(change);
      Delete delete = new Delete(change.row, timestamp);
      deletes.add(delete);
      if (change.family == null) continue;
      byte[] family = Bytes.toBytes(change.family);
      boolean exact = Boolean.TRUE.equals(change.exact);
      if (change.qualifier == null && exact) delete.addFamilyVersion(family, timestamp);
      else if (change.qualifier == null) delete.addFamily(family, timestamp);
      else if (exact) delete.addColumn(family, change.qualifier, timestamp);
      else delete.addColumns(family, change.qualifier, timestamp);
    }
    table(table).delete(deletes);
  }

  private static long timestamp(Change change) {
    return change.timestamp == null ? HConstants.LATEST_TIMESTAMP : change.timestamp.value();
  }

  public List<Row> scan(String table, Read read) throws Exception {
    Scan scan = new Scan().setRaw(Boolean.TRUE.equals(read.raw));
    if (read.start != null) scan.withStartRow(read.start);
    if (read.stop != null) scan.withStopRow(read.stop);
    if (read.limit != null) scan.setLimit(read.limit);
    scan.readVersions(read.versions != null ? read.versions : scan.isRaw() ? Integer.MAX_VALUE : 1);
    List<Row> rows = new ArrayList<>();
    try (ResultScanner results = table(table).getScanner(scan)) {
      for (Result result : results) rows.add(row(result));
    }
    return rows;
  }

  public long count(String table) throws Exception {
    long count = 0;
    try (ResultScanner results = table(table).getScanner(new Scan().setFilter(new org.apache.hadoop.hbase.filter.FirstKeyOnlyFilter()))) {
      while (results.next() != null) count++;
    }
    return count;
  }

  public Row get(String table, byte[] key, int versions) throws Exception {
    Result result = table(table).get(new Get(key).readVersions(versions));
    return result.isEmpty() ? null : row(result);
  }

  private static Row row(Result result) {
    return new Row(result.getRow(), Arrays.stream(result.rawCells())
        .map(cell -> new Found(Bytes.toString(CellUtil.cloneFamily(cell)), CellUtil.cloneQualifier(cell),
            Witness.Exact.of(cell.getTimestamp()), cell.getType().getCode(), CellUtil.cloneValue(cell)))
        .toList());
  }

  private List<HRegionLocation> locations(String table) throws Exception {
    return connection().getRegionLocator(TableName.valueOf(table)).getAllRegionLocations();
  }

  private HRegionLocation locate(String table, byte[] key) throws Exception {
    return connection().getRegionLocator(TableName.valueOf(table)).getRegionLocation(key, true);
  }

  public List<Region> regions(String table) throws Exception {
    return locations(table).stream()
        .map(at -> new Region(at.getRegion().getEncodedName(), at.getRegion().getStartKey(), at.getRegion().getEndKey(),
            at.getServerName() == null ? null : at.getHostnamePort()))
        .toList();
  }

  public String move(String table, byte[] key, String to) throws Exception {
    HRegionLocation from = locate(table, key);
    ServerName target = admin().getRegionServers().stream()
        .filter(server -> to == null ? !server.equals(from.getServerName()) : server.getAddress().toString().equals(to))
        .findFirst().orElseThrow();
    admin().move(from.getRegion().getEncodedNameAsBytes(), target);
    Witness.until("the region has moved", () -> target.equals(locate(table, key).getServerName()));
    return target.getAddress().toString();
  }

  public void split(String table, byte[] at) throws Exception {
    whenCompacted(table, () -> admin().splitRegionAsync(locate(table, at).getRegion().getRegionName(), at).get());
  }

  public void merge(String table, byte[] first, byte[] second) throws Exception {
    whenCompacted(table, () -> admin().mergeRegionsAsync(new byte[][] {
        locate(table, first).getRegion().getEncodedNameAsBytes(), locate(table, second).getRegion().getEncodedNameAsBytes()}, false).get());
  }

  /** A region that came of a split or merge is refused another until it has rewritten its parent's files. */
  private void whenCompacted(String table, java.util.concurrent.Callable<?> change) throws Exception {
    for (int attempt = 1; ; attempt++) {
      try {
        change.call();
        return;
      } catch (Exception refused) {
        if (attempt == 5) throw refused;
        majorCompact(table);
        admin().runCatalogJanitor();
        Thread.sleep(200L * attempt);
      }
    }
  }

  public void flush(String table) throws Exception {
    for (HRegionLocation at : locations(table)) admin().flushRegion(at.getRegion().getRegionName());
  }

  public void majorCompact(String table) throws Exception {
    TableName name = TableName.valueOf(table);
    flush(table);
    long askedAt = System.currentTimeMillis();
    admin().majorCompact(name);
    Witness.until("the compaction has ended", () -> {
      for (ServerName server : admin().getRegionServers())
        for (RegionMetrics region : admin().getRegionMetrics(server, name))
          if (region.getStoreFileCount() > 0 && region.getLastMajorCompactionTimestamp() < askedAt) return false;
      return admin().getCompactionState(name) == CompactionState.NONE;
    });
  }

  public boolean isAllowed(String user, String actions, String table) throws Exception {
    try {
      return AccessControlClient.hasPermission(connection(), table, "", "", user, new Permission(Bytes.toBytes(actions)).getActions());
    } catch (Throwable e) {
      throw new Exception(e);
    }
  }

  public void grant(String user, String actions, String table) throws Exception {
    Permission.Builder permission = table == null ? Permission.newBuilder() : Permission.newBuilder(TableName.valueOf(table));
    admin().grant(new UserPermission(user, permission.withActionCodes(Bytes.toBytes(actions)).build()), false);
  }

  public void setReadable(String user, String table, String column, boolean readable) throws Exception {
    String[] parts = column.split(":");
    Permission.Builder builder = Permission.newBuilder(TableName.valueOf(table)).withFamily(Bytes.toBytes(parts[0]));
    if (parts.length > 1) builder.withQualifier(Bytes.toBytes(parts[1]));
    if (readable) admin().grant(new UserPermission(user, builder.withActions(Permission.Action.READ).build()), false);
    // Given actions, HBase would take them from the user's first grant on the table, whatever its family.
    else admin().revoke(new UserPermission(user, builder.build()));
  }
}
