x-order: &order
  id: o-1
  customer: ann
  state: open
  placed: 2026-03-09T13:45:30Z
  lines:
    - { sku: tea, quantity: 3, price: 4.10 }
    - { sku: pot, quantity: 1, price: 19.90 }

cases:
  - name: an order is stored with its lines, and published once it is paid
    messages:
      - value: *order
      - value: { <<: *order, state: paid }
    tables:
      order_heads:
        - { id: o-1, customer: ann, state: paid, placed: 2026-03-09T13:45:30Z }
      order_lines:
        - { id: o-1, n: 1, sku: tea, quantity: 3, amount: 12.30, $row: 'o-1|\x00\x01' }
        - { id: o-1, n: 2, sku: pot, quantity: 1, amount: 19.90 }
    topics:
      shop.paid:
        - key: o-1
          value: { id: o-1, customer: ann, items: 2 }
          headers: { kafka-hbase.origin.offset: 1 }

  - name: an order with a bad line goes to no output
    messages:
      - value: { <<: *order, state: paid, lines: [{ sku: tea, quantity: 0.5, price: 4.10 }] }
        expect: bad
        error: not a whole number
    tables: { order_heads: [], order_lines: [] }
    topics: { shop.paid: [] }
