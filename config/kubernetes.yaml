# Build the image with `docker build -t kafka-hbase .`, push it, name it below, then: kubectl apply -f kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: kafka-hbase
data:
  kafka-hbase.yaml: |
    kafka:
      brokers: [kafka:9092]
    hbase:
      zookeeper: zookeeper:2181/hbase
    http: { host: 0.0.0.0, port: 9464 }
    drainTimeout: 20s

    tables:
      events:
        create: true
        key: { fields: [id], salt: { buckets: 16 } }
        family: d

    sinks:
      events:
        topics: [events]
        table: events
        value: { format: json }
        deadLetterTopic: events.dlq
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kafka-hbase
  labels:
    app.kubernetes.io/name: kafka-hbase
spec:
  # Replicas share the partitions through their consumer group.
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: kafka-hbase
  template:
    metadata:
      labels:
        app.kubernetes.io/name: kafka-hbase
      # The alert KafkaHBaseDown expects these pods to be scraped as the job kafka-hbase.
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '9464'
    spec:
      # drainTimeout (20 s), and 10 s for the last commit and for closing connections.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: kafka-hbase
          image: kafka-hbase:0.1.0
          ports:
            - { name: http, containerPort: 9464 }
          envFrom:
            # Its keys are there for ${NAME} in the configuration.
            - secretRef: { name: kafka-hbase, optional: true }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 30
          # An outage fails only readiness: a restart would not end it.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/kafka-hbase, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: kafka-hbase }
        - name: tmp
          emptyDir: {}
