database:
  schema: kitchen

streams:
  waiter:
    atom: {url: "${WAITER_FEED}"}
    # The kitchen is written for the second version, and gets the first as that too.
    casts:
      - {from: order.placed.v1, to: order.placed.v2, payload: "{items: [.item]}"}
  # How the kitchen works is its own business. Others see only the last stream.
  queues: {}
  cooks: {}
  kitchen:
    serve: {public: true}

processors:
  intake:
    streams: [waiter]
    # One queue takes all orders, in the order in which they were placed.
    sequencing: sequential
    segments: 1
  preparation:
    streams: [queues, cooks]
    segments: 2
