import java.math.BigDecimal;
import java.time.Instant;
import java.util.StringJoiner;
import org.apache.hadoop.hbase.util.Bytes;

/** Prints orders, and the cells that a hand-written job makes of each: one line of JSON for each order. */
public class OrderJob {
  record Line(String sku, int quantity, BigDecimal price) {}

  public static void main(String[] args) {
    print("o-1", "ann", "paid", "2026-03-09T13:45:30Z", line("tea", 3, "4.10"), line("pot", 1, "19.90"));
    print("o-2", "zoë", "open", "2026-03-09T23:59:59.999Z", line("茶", 70_000, "0.07"));
    print("o-3", "bob", "paid", "1969-12-31T00:00:00Z", line("refund", -2, "1.28"));
    print("o-4", "cy", "void", "2026-03-10T00:00:00Z");
  }

  static Line line(String sku, int quantity, String price) {
    return new Line(sku, quantity, new BigDecimal(price));
  }

  static void print(String id, String customer, String state, String placed, Line... lines) {
    StringJoiner items = new StringJoiner(",");
    StringJoiner rows = new StringJoiner(",");
    short n = 0;
    for (Line line : lines) {
      items.add("{'sku':'%s','quantity':%d,'price':%s}".formatted(line.sku, line.quantity, line.price));
      rows.add("'%s':{'d:sku':'%s','d:quantity':'%s','d:amount':'%s'}".formatted(
          Bytes.toHex(Bytes.add(Bytes.toBytes(id + "|"), Bytes.toBytes(++n))),
          hex(line.sku),
          Bytes.toHex(Bytes.toBytes(line.quantity)),
          Bytes.toHex(Bytes.toBytes(line.price.multiply(BigDecimal.valueOf(line.quantity))))));
    }
    String order = "{'id':'%s','customer':'%s','state':'%s','placed':'%s','lines':[%s]}"
        .formatted(id, customer, state, placed, items);
    String head = "'%s':{'d:customer':'%s','d:state':'%s','d:placed':'%s'}"
        .formatted(hex(id), hex(customer), hex(state), Bytes.toHex(Bytes.toBytes(Instant.parse(placed).toEpochMilli())));
    System.out.println("{'order':%s,'heads':{%s},'lines':{%s}}".formatted(order, head, rows).replace('\'', '"'));
  }

  static String hex(String text) {
    return Bytes.toHex(Bytes.toBytes(text));
  }
}
