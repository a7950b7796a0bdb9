# One read of a topic feeds three outputs: a row for each order, a row for each of its lines, and a topic of paid orders.
# Try: kafka-hbase test -c connectors/orders-outputs.yaml
tables:
  order_heads:
    create: true
    key: { fields: [id] }
    family: d
    columns:
      placed: { type: timestamp }
  order_lines:
    create: true
    key: { fields: [id, { field: n, type: short }], separator: '|' }
    family: d
    columns:
      quantity: { type: int }
      amount: { type: 'decimal(10,2)' }

sinks:
  shop-orders:
    topics: [shop.orders]
    value: { format: json }
    deadLetterTopic: shop.orders.dlq
    outputs:
      - table: order_heads
        query: SELECT * EXCLUDE (lines) FROM input
      - table: order_lines
        query: |
          SELECT id, n, line.sku, line.quantity, line.quantity * line.price AS amount
          FROM input, UNNEST(lines) WITH ORDINALITY AS t(line, n)
      - topic: shop.paid
        key: [id]
        value: { format: json }
        query: SELECT id, customer, len(lines) AS items FROM input WHERE state = 'paid'
