database:
  schema: stockroom

streams:
  kitchen:
    atom: {url: "${KITCHEN_FEED}"}
  shelves:
    serve: {public: true}

processors:
  usage:
    streams: [kitchen]
    # An order takes from several shelves, so two at once could wait for each other.
    sequencing: sequential
    segments: 1
