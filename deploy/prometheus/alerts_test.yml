# promtool test rules alerts_test.yml. Most cases list all that fires, so a false alarm fails them too.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a majority is counted in each cluster, among the peers that answer
    interval: 1m
    input_series:
      - {series: 'orthant_is_coordinator{cluster="a", instance="p1"}', values: 1x20}
      - {series: 'orthant_is_coordinator{cluster="a", instance="p2"}', values: 1x9 stale}
      - {series: 'orthant_is_coordinator{cluster="a", instance="p3"}', values: 1x1 stale}
      - {series: 'orthant_coordinators{cluster="a", instance="p1"}', values: 3x20}
      - {series: 'orthant_is_coordinator{cluster="b", instance="q1"}', values: 1x20}
      - {series: 'orthant_coordinators{cluster="b", instance="q1"}', values: 1x20}
      - {series: 'orthant_is_coordinator{cluster="unfounded", instance="r1"}', values: 0x20}
      - {series: 'orthant_coordinators{cluster="unfounded", instance="r1"}', values: 0x20}
    promql_expr_test:
      - {eval_time: 9m, expr: &firing 'count by (alertname, cluster, instance) (ALERTS{alertstate="firing"})', exp_samples: []}
      - {eval_time: 13m, expr: *firing, exp_samples: [{labels: '{alertname="OrthantNoMajority", cluster="a"}', value: 1}]}

  - name: the first forgery counts, and probing does not
    interval: 1m
    input_series:
      - {series: 'orthant_offences_total{cluster="a", instance="p1", offence="forgery"}', values: 0x5 1x30}
      - {series: 'orthant_offences_total{cluster="a", instance="p1", offence="probing"}', values: 0+1x36}
    promql_expr_test:
      - {eval_time: 5m, expr: *firing, exp_samples: []}
      - {eval_time: 30m, expr: *firing, exp_samples: []}
    alert_rule_test:
      - eval_time: 7m
        alertname: OrthantMisconduct
        exp_alerts:
          - exp_labels: {cluster: a, offence: forgery, severity: critical}
            exp_annotations:
              summary: A peer of a has seen forgery
              action: peer reputation names the offender, with the evidence. Revoke it if it may be stolen.

  - name: failures count as a share of a peer's calls, and denials are none
    interval: 1m
    input_series:
      - {series: 'orthant_call_duration_seconds_count{instance="p1", method="key", result="answered"}', values: 0+90x20}
      - {series: 'orthant_call_duration_seconds_count{instance="p1", method="key", result="unavailable"}', values: 0+10x20}
      - {series: 'orthant_call_duration_seconds_count{instance="p2", method="key", result="answered"}', values: 0+900x20}
      - {series: 'orthant_call_duration_seconds_count{instance="p2", method="key", result="unavailable"}', values: 0+10x20}
      - {series: 'orthant_call_duration_seconds_count{instance="p2", method="key", result="denied"}', values: 0+900x20}
      - {series: 'orthant_call_duration_seconds_count{instance="idle", method="key", result="failed"}', values: 0x20}
    promql_expr_test:
      - {eval_time: 20m, expr: *firing, exp_samples: [{labels: '{alertname="OrthantCallsFailing", instance="p1"}', value: 1}]}

  - name: a backlog is no alarm while it is being worked off
    interval: 1m
    input_series:
      - {series: 'orthant_partitions_to_repair{instance="busy"}', values: 20x40}
      - {series: 'orthant_failed_comparisons_total{instance="busy"}', values: 3x40}
      - {series: 'orthant_partitions_to_repair{instance="stuck"}', values: 20x40}
      - {series: 'orthant_failed_comparisons_total{instance="stuck"}', values: 0+6x40}
    promql_expr_test:
      - {eval_time: 40m, expr: *firing, exp_samples: [{labels: '{alertname="OrthantRepairBehind", instance="stuck"}', value: 1}]}

  - name: revocation lists are compared within a cluster
    interval: 1m
    input_series:
      - {series: 'orthant_revocation_list_number{cluster="a", instance="p1"}', values: 7x10}
      - {series: 'orthant_revocation_list_number{cluster="a", instance="p2"}', values: 6x10}
      - {series: 'orthant_revocation_list_number{cluster="b", instance="q1"}', values: 2x10}
    promql_expr_test:
      - {eval_time: 10m, expr: *firing, exp_samples: [{labels: '{alertname="OrthantRevocationsBehind", cluster="a", instance="p2"}', value: 1}]}

  - name: a short certificate is no alarm until its renewal is due
    interval: 1m
    input_series:
      - {series: 'orthant_certificate_expiry_timestamp_seconds{instance="p1"}', values: 86400x120}
      - {series: 'orthant_certificate_renewal_timestamp_seconds{instance="p1"}', values: 1800x120}
    promql_expr_test:
      - {eval_time: 29m, expr: *firing, exp_samples: []}
      - eval_time: 2h
        expr: *firing
        exp_samples:
          - {labels: '{alertname="OrthantCertificateExpiring", instance="p1"}', value: 1}
          - {labels: '{alertname="OrthantRenewalOverdue", instance="p1"}', value: 1}

  - name: a gateway's errors are its 5xx answers, of any operation
    interval: 1m
    input_series:
      - {series: 'orthant_gateway_request_duration_seconds_count{instance="g1", operation="get", status="200"}', values: 0+90x20}
      - {series: 'orthant_gateway_request_duration_seconds_count{instance="g1", operation="put", status="503"}', values: _x3 1+10x17}
      - {series: 'orthant_gateway_request_duration_seconds_count{instance="g2", operation="get", status="404"}', values: 0+90x20}
    promql_expr_test:
      - {eval_time: 20m, expr: *firing, exp_samples: [{labels: '{alertname="OrthantGatewayErrors", instance="g1"}', value: 1}]}
