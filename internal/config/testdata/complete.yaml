database: {url: host=db user=app, schema: shop, max_connections: 4, pooler: yes}
cluster: {claim_timeout: 1m30s, auto_rebalance: false}

streams:
  payments:
    atom:
      url: https://example.com/feed
      poll: 250ms
      from: end
      dialect: ict4h
      older: next
      order: oldest-first
      identity: id+updated
      fetch: .payload
      notify: false
      rewrite_links: {"http://inner/": "https://example.com/"}
      allow_origins: [https://cdn.example.com]
      headers: {X-Tenant: 007}
      auth:
        oauth2: {token_url: https://example.com/token, client_id: a, client_secret: b, scopes: read}
      tls: {ca: /etc/ca.pem, cert: cert.pem, key: key.pem}
      prefetch: 0
      timeout: 5s
      max_page_size: 1.5 KiB
    casts:
      - {from: v1, to: v2, payload: .}
      - {from: v2, to: v3, ask_producer: true}
  orders:
    amqp: {url: amqp://broker, queue: orders}
    type: .payload.kind
    aggregate: .payload.id
    retention: 30d
    serve: {page_size: 10, auth_token: t}
  out:
processors:
  all:
    streams: [payments, orders]
    segments: 3
    sequencing: {key: .id}
    from: 2026-01-08T10:15:00+01:00
    batch_size: 10_000
    timeout: 2m
    concurrency: 2
    on_error: dead-letter
    retry: {attempts: 5, backoff: 1m}
    max_dead_letters: 7
    setup: SELECT 1
    on_reset: SELECT @from_position
    handlers:
      - {name: n, types: v*, when: .replay, sql: SELECT @n, params: {n: 1}, replay: false}
      - publish: {stream: out, type: '"t"', aggregate: null, payload: "{id}"}
      - webhook: {url: https://example.com, headers: {A: b}, body: .id, secret: s}
      - {amqp: {url: amqps://broker, exchange: x, routing_key: .type}, replay: true}

queries:
  total: {sql: SELECT @x, processor: all, public: true}
