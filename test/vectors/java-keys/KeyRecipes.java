import static java.nio.charset.StandardCharsets.UTF_8;

import java.math.BigInteger;
import java.security.MessageDigest;
import java.text.SimpleDateFormat;
import java.util.Date;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.TimeZone;
import java.util.zip.CRC32;
import org.apache.hadoop.hbase.util.Bytes;

/** Prints row keys as hand-written ingestion jobs build them: one line of JSON for each event. */
public class KeyRecipes {
  // The hash code of "polygenelubricants" is Integer.MIN_VALUE.
  static final String[] USERS = {
    "u1", "guest_7", "_", "a_1_2_", "1200", "zoë", "用户-42", "x😀y", "polygenelubricants",
    "3f2504e0-4f89-11d3-9a0c-0305e82c3301", "a user whose name is longer than one block of MD5, which has 64 bytes",
  };
  static final long[] TIMES = {0, 999, 1_700_000_000_123L, 1_735_689_599_999L, 1_735_689_600_000L};
  static final long[] NUMBERS = {0, 7, 1200, -35, Long.MAX_VALUE, 9_007_199_254_740_993L};

  static Map<String, byte[]> keys(String uid, long ts, long n) throws Exception {
    byte[] digest = MessageDigest.getInstance("MD5").digest(uid.getBytes(UTF_8));
    String md5 = String.format("%032x", new BigInteger(1, digest));
    int hash = uid.hashCode();
    CRC32 crc = new CRC32();
    crc.update(uid.getBytes(UTF_8));
    SimpleDateFormat hour = new SimpleDateFormat("yyyyMMddHH");
    hour.setTimeZone(TimeZone.getTimeZone("UTC"));
    long reversedTime = Long.MAX_VALUE - ts;

    Map<String, byte[]> keys = new LinkedHashMap<>();
    keys.put("md5Prefix", Bytes.toBytes(md5.substring(0, 4) + "_" + uid + "_" + reversedTime));
    keys.put("md5Bytes", Bytes.add(Bytes.head(digest, 2), Bytes.toBytes(uid), Bytes.toBytes(reversedTime)));
    keys.put("md5Whole", Bytes.toBytes(md5));
    keys.put("md5OfTwo", Bytes.toBytes(prefixOf(uid + n) + "|" + uid + "|" + n));
    keys.put("absBucket", Bytes.toBytes(String.format("%02d|%s", Math.abs(hash % 16), uid)));
    keys.put("maskedBucket", Bytes.toBytes(String.format("%03d%s", (hash & Integer.MAX_VALUE) % 100, uid)));
    keys.put("floorBucket", Bytes.toBytes(Math.floorMod(hash, 12) + "_" + uid));
    keys.put("signedBucket", Bytes.toBytes(String.format("%03d_%s", hash % 16, uid)));
    keys.put("shortBucket", Bytes.toBytes(String.format("%02d_%s", hash % 16, uid)));
    keys.put("byteBucket", Bytes.add(new byte[] {(byte) Math.abs(hash % 8)}, Bytes.toBytes(uid)));
    keys.put("crcBucket", Bytes.toBytes(crc.getValue() % 10 + ":" + uid));
    keys.put("reversedText", Bytes.toBytes(new StringBuilder(uid).reverse().toString()));
    keys.put("reversedNumber", Bytes.toBytes(new StringBuilder(Long.toString(n)).reverse() + "_" + uid));
    keys.put("paddedTime", Bytes.toBytes(String.format("%s#%019d", uid, reversedTime)));
    keys.put("hourText", Bytes.toBytes(hour.format(new Date(ts)) + "_" + uid + "_" + ts));
    keys.put("hourLong", Bytes.add(Bytes.toBytes(ts - ts % 3_600_000), Bytes.toBytes(uid), Bytes.toBytes(ts)));
    return keys;
  }

  static String prefixOf(String text) throws Exception {
    return String.format("%02X", MessageDigest.getInstance("MD5").digest(text.getBytes(UTF_8))[0]);
  }

  public static void main(String[] args) throws Exception {
    for (int i = 0; i < 2 * USERS.length; i++) {
      String uid = USERS[i % USERS.length];
      long ts = TIMES[i % TIMES.length];
      long n = NUMBERS[i % NUMBERS.length];
      StringBuilder line = new StringBuilder(String.format("{\"uid\":\"%s\",\"ts\":%d,\"n\":\"%d\"", uid, ts, n));
      keys(uid, ts, n).forEach((name, key) -> line.append(String.format(",\"%s\":\"%s\"", name, Bytes.toHex(key))));
      System.out.println(line.append("}"));
    }
  }
}
