# Every node reports the gauges of the whole cluster, so the rules take one
# node's value instead of their sum. Give each cluster a job whose name starts
# with "processord".
groups:
  - name: processord
    rules:
      - alert: ProcessordNodeDown
        expr: up{job=~"processord.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.instance }} does not answer"
          description: "Its segments move to the other nodes. See: processorctl status"

      - alert: ProcessordNoNodes
        expr: absent(up{job=~"processord.*"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No node answers"
          description: "Nothing is processed, and no other alert can fire."

      - alert: ProcessordDatabaseDown
        expr: processord_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Node {{ $labels.instance }} has no database"
          description: "It carries on by itself when Postgres is back. Its log gives the reason."

      - alert: ProcessordProcessorFailing
        expr: max by (job, processor) (processord_processor_failing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Processor {{ $labels.processor }} is failing"
          description: "See: processorctl status {{ $labels.processor }}"

      - alert: ProcessordSegmentsUnowned
        expr: min by (job, processor) (processord_segments_unowned) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Processor {{ $labels.processor }} has segments that no node holds"
          description: "Start or undrain a node that has the processor, or raise --max-segments."

      # A replay is far behind too, but its lag falls.
      - alert: ProcessordProcessorBehind
        expr: >-
          max by (job, processor) (processord_lag_seconds) > 300
          and max by (job, processor) (delta(processord_lag_events[5m])) >= 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Processor {{ $labels.processor }} is over five minutes behind and not catching up"
          description: "See: processorctl status {{ $labels.processor }}"

      - alert: ProcessordDeadLetters
        expr: max by (job, processor) (processord_dead_letters) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Processor {{ $labels.processor }} has dead letters"
          description: "See: processorctl dlq list {{ $labels.processor }}"

      - alert: ProcessordEventsSkipped
        expr: sum by (job, processor) (increase(processord_events_skipped_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Processor {{ $labels.processor }} has dropped failing events"
          description: "Its on_error is skip. The nodes' logs name the events."

      - alert: ProcessordStreamFailing
        expr: max by (job, stream) (processord_stream_failing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Stream {{ $labels.stream }} cannot be read"
          description: "Its processors show no lag meanwhile. See: processorctl status"
