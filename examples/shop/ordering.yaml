# Ordering follows Payments, and publishes each order once it is paid.
database:
  url: ${ORDERING_DATABASE_URL}

streams:
  payments:
    atom:
      url: ${PAYMENTS_FEED_URL}
      poll: 1m # the feed's backchannel says when there is something new
  orders:
    serve: {public: true}

processors:
  settlement:
    streams: [payments]
    handlers:
      - types: [payment-received]
        sql: SELECT receive_payment(@payload.payment, @aggregate, @payload.amount)
