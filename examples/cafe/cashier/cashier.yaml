database:
  schema: cashier

streams:
  waiter:
    atom: {url: "${WAITER_FEED}"}
  bills:
    serve: {public: true}
