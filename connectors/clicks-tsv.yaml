# Tab-separated lines, without the bots, under the key that many Java jobs write: c387_guest_7_9223370336854775684.
# The MD5 prefix spreads the users over the regions, and the reversed time puts a user's latest click first.
# Try: kafka-hbase test -c connectors/clicks-tsv.yaml
tables:
  clicks:
    create: true
    key:
      separator: _
      fields:
        - { expr: 'left(md5(uid), 4)' }
        - uid
        - { field: ts, type: long, coder: text, expr: '9223372036854775807 - ts' }
    family: d

sinks:
  clicks:
    topics: [clicks]
    value: { format: csv, delimiter: "\t", quotes: false, fields: [uid, ts, url, agent] }
    table: clicks
    query: |
      SELECT * EXCLUDE (agent), split_part(url, '/', 3) AS host
      FROM input
      WHERE coalesce(agent, '') NOT ILIKE '%bot%'
    deadLetterTopic: clicks.dlq
