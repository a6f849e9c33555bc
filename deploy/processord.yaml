# The configuration that the Compose file, the Kubernetes manifests and the
# systemd unit start with. It needs no producer: replace it with your own.
database:
  url: ${DATABASE_URL}

streams:
  payments: {} # written by "processorctl publish payments"

processors:
  balances:
    streams: [payments]
    on_error: dead-letter
    setup: CREATE TABLE IF NOT EXISTS balances (account text PRIMARY KEY, total numeric NOT NULL)
    on_reset: TRUNCATE balances
    handlers:
      - sql: |
          INSERT INTO balances VALUES (@aggregate, @payload.amount)
          ON CONFLICT (account) DO UPDATE SET total = balances.total + excluded.total

queries:
  balance:
    processor: balances
    sql: SELECT total FROM balances WHERE account = @account
