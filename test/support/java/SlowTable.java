import java.io.*;
import java.util.*;
import org.apache.hadoop.hbase.*;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.coprocessor.*;
import org.apache.hadoop.hbase.regionserver.*;

/** A table coprocessor that holds up its region servers' work. slow-table.ts documents its settings. */
public class SlowTable implements RegionCoprocessor, RegionObserver {
  private String holdWhileExists;
  private long filteredRowMs;

  @Override
  public void start(CoprocessorEnvironment environment) {
    holdWhileExists = environment.getConfiguration().get("holdWhileExists");
    filteredRowMs = environment.getConfiguration().getLong("filteredRowMs", 0);
  }

  @Override
  public Optional<RegionObserver> getRegionObserver() {
    return Optional.of(this);
  }

  @Override
  public void preBatchMutate(ObserverContext<RegionCoprocessorEnvironment> context, MiniBatchOperationInProgress<Mutation> batch)
      throws IOException {
    while (holdWhileExists != null && new File(holdWhileExists).exists()) sleep(50);
  }

  @Override
  public boolean postScannerFilterRow(ObserverContext<RegionCoprocessorEnvironment> context, InternalScanner scanner, Cell row, boolean hasMore)
      throws IOException {
    sleep(filteredRowMs);
    return hasMore;
  }

  private static void sleep(long ms) throws IOException {
    try {
      Thread.sleep(ms);
    } catch (InterruptedException interrupted) {
      throw new InterruptedIOException();
    }
  }
}
