global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Scrape every node: counters tell only what their own node did. These are
  # the ports that the Compose file publishes.
  - job_name: processord
    static_configs:
      - targets: ["127.0.0.1:7401", "127.0.0.1:7411", "127.0.0.1:7421"]
