import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.nodemanager.NodeManager;
import org.apache.hadoop.yarn.server.resourcemanager.ResourceManager;

/** Hadoop's four daemons in one process, set up by the XML files on the class path. */
public class Hadoop {
  public static void main(String[] arguments) throws Exception {
    Thread.currentThread().setUncaughtExceptionHandler((thread, error) -> {
      error.printStackTrace();
      System.exit(1);
    });
    DefaultMetricsSystem.setMiniClusterMode(true);
    NameNode.format(new HdfsConfiguration());
    new NameNode(new HdfsConfiguration());
    DataNode data = DataNode.createDataNode(new String[0], new HdfsConfiguration());
    for (var daemon : new org.apache.hadoop.service.Service[] {
        new ResourceManager(), new NodeManager()}) {
      daemon.init(new YarnConfiguration());
      daemon.start();
    }
    while (!data.isDatanodeFullyStarted()) Thread.sleep(100);
    System.out.println("Hadoop is up");
  }
}
