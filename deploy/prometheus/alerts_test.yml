# Run with: promtool test rules alerts_test.yml
# In each case the trouble starts in the tenth minute.
rule_files:
  - alerts.yml

evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="processord",instance="a"}', values: 1x9 0x30}
      - {series: 'up{job="processord",instance="b"}', values: 1x40}
      - {series: 'up{job="other",instance="c"}', values: 0x40}
    alert_rule_test:
      - {alertname: ProcessordNodeDown, eval_time: 11m}
      - alertname: ProcessordNodeDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: processord, instance: a, severity: warning}
            exp_annotations:
              summary: "Node a does not answer"
              description: "Its segments move to the other nodes. See: processorctl status"

  - interval: 1m
    input_series:
      - {series: 'up{job="processord",instance="a"}', values: 0x40}
      - {series: 'up{job="processord",instance="b"}', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: ProcessordNoNodes, eval_time: 11m}
      - alertname: ProcessordNoNodes
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No node answers"
              description: "Nothing is processed, and no other alert can fire."

  - interval: 1m
    input_series:
      - {series: 'processord_database_up{job="processord",instance="a"}', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: ProcessordDatabaseDown, eval_time: 10m}
      - alertname: ProcessordDatabaseDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: processord, instance: a, severity: critical}
            exp_annotations:
              summary: "Node a has no database"
              description: "It carries on by itself when Postgres is back. Its log gives the reason."

  - interval: 1m
    input_series:
      - {series: 'processord_processor_failing{job="processord",instance="a",processor="p"}', values: 0x9 1x30}
      - {series: 'processord_processor_failing{job="processord",instance="b",processor="p"}', values: 0x9 1x30}
    alert_rule_test:
      - {alertname: ProcessordProcessorFailing, eval_time: 14m}
      - alertname: ProcessordProcessorFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: processord, processor: p, severity: critical}
            exp_annotations:
              summary: "Processor p is failing"
              description: "See: processorctl status p"

  - interval: 1m
    input_series:
      - {series: 'processord_segments_unowned{job="processord",instance="a",processor="p"}', values: 0x9 2x30}
      - {series: 'processord_segments_unowned{job="processord",instance="b",processor="p"}', values: 0x9 2x30}
    alert_rule_test:
      - {alertname: ProcessordSegmentsUnowned, eval_time: 11m}
      - alertname: ProcessordSegmentsUnowned
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: processord, processor: p, severity: critical}
            exp_annotations:
              summary: "Processor p has segments that no node holds"
              description: "Start or undrain a node that has the processor, or raise --max-segments."

  - interval: 1m
    input_series:
      - {series: 'processord_lag_seconds{job="processord",instance="a",processor="p"}', values: 0x9 400+60x30}
      - {series: 'processord_lag_events{job="processord",instance="a",processor="p"}', values: 0+10x40}
      - {series: 'processord_lag_seconds{job="processord",instance="a",processor="replaying"}', values: 90000x40}
      - {series: 'processord_lag_events{job="processord",instance="a",processor="replaying"}', values: 9000-100x40}
    alert_rule_test:
      - {alertname: ProcessordProcessorBehind, eval_time: 19m}
      - alertname: ProcessordProcessorBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: processord, processor: p, severity: warning}
            exp_annotations:
              summary: "Processor p is over five minutes behind and not catching up"
              description: "See: processorctl status p"

  - interval: 1m
    input_series:
      - {series: 'processord_dead_letters{job="processord",instance="a",processor="p"}', values: 0x9 3x30}
      - {series: 'processord_dead_letters{job="processord",instance="b",processor="p"}', values: 0x9 3x30}
    alert_rule_test:
      - {alertname: ProcessordDeadLetters, eval_time: 14m}
      - alertname: ProcessordDeadLetters
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: processord, processor: p, severity: warning}
            exp_annotations:
              summary: "Processor p has dead letters"
              description: "See: processorctl dlq list p"

  - interval: 1m
    input_series:
      - {series: 'processord_events_skipped_total{job="processord",instance="a",processor="p"}', values: 0x9 1x30}
      - {series: 'processord_events_skipped_total{job="processord",instance="b",processor="p"}', values: 0x9 1x30}
    alert_rule_test:
      - {alertname: ProcessordEventsSkipped, eval_time: 9m}
      - alertname: ProcessordEventsSkipped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: processord, processor: p, severity: warning}
            exp_annotations:
              summary: "Processor p has dropped failing events"
              description: "Its on_error is skip. The nodes' logs name the events."

  - interval: 1m
    input_series:
      - {series: 'processord_stream_failing{job="processord",instance="a",stream="s"}', values: 0x9 1x30}
      - {series: 'processord_stream_failing{job="processord",instance="b",stream="s"}', values: 0x9 1x30}
    alert_rule_test:
      - {alertname: ProcessordStreamFailing, eval_time: 14m}
      - alertname: ProcessordStreamFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: processord, stream: s, severity: critical}
            exp_annotations:
              summary: "Stream s cannot be read"
              description: "Its processors show no lag meanwhile. See: processorctl status"
