database:
  url: ${CAMPAIGN_DATABASE_URL}
  max_connections: 6
  pooler: ${CAMPAIGN_POOLER}
cluster:
  claim_timeout: 2s

streams:
  feed:
    atom:
      url: ${CAMPAIGN_FEED_URL}
      poll: 200ms
    aggregate: .payload.key
  published: {}
  echoes: {}

processors:
  # Two streams with keys in common. It waits out a poison event, and is reset to positions.
  waiting:
    streams: [feed, published]
    segments: 4
    retry: {backoff: 50ms, max_backoff: 500ms}
    on_reset: SELECT rewind('waiting', @from_position)
    handlers:
      - sql: SELECT project('waiting', @stream, @payload.number, @position, @aggregate, @payload.amount, @replay)
      - sql: INSERT INTO once (processor, position) SELECT 'waiting', position FROM @events e ORDER BY position
        replay: false

  # It parks a poison event, and is reset to positions.
  parking:
    streams: [feed]
    segments: 3
    on_error: dead-letter
    retry: {attempts: 2, backoff: 50ms, max_backoff: 500ms}
    on_reset: SELECT rewind('parking', @from_position)
    handlers:
      - sql: INSERT INTO once (processor, position) VALUES ('parking', @position)
        replay: false
      - sql: SELECT project('parking', @stream, @payload.number, @position, @aggregate, @payload.amount, @replay)

  # It parks too, and is reset to the start, which is why its stream is the slow one.
  rebuilding:
    streams: [published]
    segments: 2
    on_error: dead-letter
    retry: {attempts: 2, backoff: 50ms, max_backoff: 500ms}
    on_reset: SELECT rewind('rebuilding', 1)
    handlers:
      - publish: {stream: echoes}
      - sql: INSERT INTO once (processor, position) VALUES ('rebuilding', @position)
        replay: false
      - sql: SELECT project('rebuilding', @stream, @payload.number, @position, @aggregate, @payload.amount, @replay)

  calling:
    streams: [feed]
    segments: 2
    retry: {backoff: 50ms, max_backoff: 500ms}
    handlers:
      - webhook:
          url: ${CAMPAIGN_WEBHOOK_URL}
          body: .payload
