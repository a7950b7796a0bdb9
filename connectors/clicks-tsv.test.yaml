cases:
  - name: a click is stored under its hash and its reversed time
    messages:
      - value: "guest_7\t1700000000123\thttps://shop.example/cart\tFirefox/140"
    tables:
      clicks:
        - $row: c387_guest_7_9223370336854775684
          uid: guest_7
          ts: 1700000000123
          url: https://shop.example/cart
          host: shop.example

  - name: bots are dropped, and a click without an agent is kept
    messages:
      - { value: "u1\t1\thttps://shop.example/\tGooglebot/2.1", expect: skipped }
      - { value: "u1\t2\thttps://shop.example/\t" }
    tables:
      clicks: [{ uid: u1, ts: 2, url: 'https://shop.example/', host: shop.example }]

  - name: a broken line is set aside
    messages:
      - { value: "u1\tnoon\thttps://shop.example/\tFirefox/140", expect: bad, error: 'field "ts"' }
      - { value: "u1\t3", expect: bad }
    tables:
      clicks: []
