# Logistics follows Ordering, and ships what is paid.
database:
  url: ${LOGISTICS_DATABASE_URL}

streams:
  orders:
    atom:
      url: ${ORDERING_FEED_URL}
      poll: 1m # the feed's backchannel says when there is something new

processors:
  shipping:
    streams: [orders]
    on_reset: TRUNCATE shipments
    handlers:
      - types: [order-paid]
        sql: INSERT INTO shipments VALUES (@aggregate, @payload.address)
