# Payments records money that has come in, and publishes it.
database:
  url: ${PAYMENTS_DATABASE_URL}

streams:
  payments:
    serve: {public: true}
