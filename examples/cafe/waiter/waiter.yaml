database:
  schema: waiter

streams:
  orders:
    serve: {public: true}
  kitchen:
    atom: {url: "${KITCHEN_FEED}"}
  cashier:
    atom: {url: "${CASHIER_FEED}"}
  stockroom:
    atom: {url: "${STOCKROOM_FEED}"}

processors:
  # A projection needs no Go.
  activity:
    streams: [orders, kitchen, cashier, stockroom]
    setup: |
      CREATE TABLE IF NOT EXISTS waiter_activity (
        position bigint PRIMARY KEY, time timestamptz NOT NULL, type text NOT NULL, subject text NOT NULL, details jsonb NOT NULL)
    on_reset: DELETE FROM waiter_activity WHERE position >= @from_position
    handlers:
      - types: [order.*, bill.paid, shelf.restocked]
        sql: INSERT INTO waiter_activity VALUES (@position, @time, @type, @aggregate, @payload)

queries:
  activity:
    sql: SELECT time, type, subject, details FROM waiter_activity ORDER BY position DESC LIMIT 20
    processor: activity
    public: true
