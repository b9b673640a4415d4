# An example. The alerts need the job names and the cluster label, and every peer among the targets.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: orthant-peer
    static_configs:
      - targets: [p1.example:9400, p2.example:9400, p3.example:9400, p4.example:9400]
        labels: {cluster: acme}
  - job_name: orthant-gateway
    static_configs:
      - targets: [gateway.example:9400]
        labels: {cluster: acme}
  - job_name: orthant-ca
    static_configs:
      - targets: [ca.example:9400]
        labels: {cluster: acme}
