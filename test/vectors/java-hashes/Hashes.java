import com.google.common.hash.Hashing;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import java.util.Random;
import java.util.zip.CRC32;

/** Prints, for random texts: their UTF-8 in hex, hashCode, CRC32, Murmur3, a seed, and Murmur3 with that seed. */
public class Hashes {
  public static void main(String[] args) {
    int[] letters = "az09_- \u00e9\u00ff\u4e2d\uffff\ud83d\ude00".codePoints().toArray();
    Random random = new Random(1);
    for (int i = 0; i < 60; i++) {
      StringBuilder text = new StringBuilder();
      for (int n = 0; n < i / 3; n++) text.appendCodePoint(letters[random.nextInt(letters.length)]);
      byte[] bytes = text.toString().getBytes(StandardCharsets.UTF_8);
      CRC32 crc = new CRC32();
      crc.update(bytes);
      int seed = random.nextInt();
      System.out.printf(
          "[\"%s\",%d,%d,%d,%d,%d]%n",
          HexFormat.of().formatHex(bytes),
          text.toString().hashCode(),
          crc.getValue(),
          Hashing.murmur3_32().hashBytes(bytes).asInt(),
          seed,
          Hashing.murmur3_32(seed).hashBytes(bytes).asInt());
    }
  }
}
