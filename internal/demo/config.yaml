streams:
  payments:
    atom:
      url: FEED_URL
      poll: 250ms
    aggregate: .payload.account

processors:
  projection:
    streams: [payments]
    setup: |
      CREATE TABLE IF NOT EXISTS balances (
        account  text PRIMARY KEY,
        total    numeric NOT NULL,
        payments bigint NOT NULL
      )
    on_reset: TRUNCATE balances
    handlers:
      - types: [payment-received, payment-refunded]
        sql: |
          INSERT INTO balances VALUES (@aggregate, @payload.amount, 1)
          ON CONFLICT (account) DO UPDATE
          SET total = balances.total + excluded.total, payments = balances.payments + 1
