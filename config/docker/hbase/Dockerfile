# A standalone HBase for trying things out, from the same jars as `kafka-hbase local up`. Apache publishes no image.
FROM maven:3.9-eclipse-temurin-17 AS jars
WORKDIR /build
COPY pom.xml .
RUN mvn --batch-mode --quiet dependency:copy-dependencies -DoutputDirectory=/lib-hbase

FROM eclipse-temurin:17-jre
COPY --from=jars /lib-hbase /opt/hbase/lib
COPY conf /opt/hbase/conf
RUN useradd --system hbase && install --directory --owner=hbase /data
USER hbase
WORKDIR /data
CMD ["java", "-Xmx1g", "-cp", "/opt/hbase/conf:/opt/hbase/lib/*", "org.apache.hadoop.hbase.master.HMaster", "start"]
