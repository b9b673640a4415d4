# Example alerts, for the jobs in prometheus.yml. The times suit certificates of 30 days.
groups:
  - name: orthant-servers
    rules:
      - alert: OrthantDown
        expr: up{job=~"orthant-.+"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          action: Start it, or find out why it is cut off. Remove a peer that is gone for good.
      - alert: OrthantNotReady
        expr: orthant_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready"
          action: Run peer health with its address, which gives the reason. A peer that joins is not ready until it has copied its share.
      - alert: OrthantAuditLogFailing
        expr: orthant_audit_log_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit log"
          action: Run peer doctor there, and make room or mend the disk. A peer refuses data calls meanwhile.
      - alert: OrthantDiskLow
        expr: orthant_disk_free_bytes < 4 * orthant_disk_reserve_bytes
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is running out of disk"
          action: Grow the disk, delete keys or add peers.
      - alert: OrthantDiskFull
        expr: orthant_disk_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses values for lack of space"
          action: Grow the disk or delete keys. A second full replica of a key stops its writes.
      - alert: OrthantStoreDamaged
        expr: max_over_time(orthant_store_damaged[1h]) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has found damage in its store"
          action: Check the disk. The peer copies the damaged part again by itself, if enough other copies are up.

  - name: orthant-cluster
    rules:
      - alert: OrthantNoMajority
        expr: sum by (cluster) (orthant_is_coordinator) <= max by (cluster) (orthant_coordinators > 0) / 2
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No majority of the coordinators of {{ $labels.cluster }} answers"
          action: Bring them back. Only if they are gone for good, run peer cluster recover.
      - alert: OrthantStrandedPartitions
        expr: max by (cluster) (orthant_stranded_partitions) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} partitions of {{ $labels.cluster }} have too few copies up to be repaired"
          action: Bring back a failed peer. The last resort is peer cluster recover --accept-loss.
      - alert: OrthantPeerFailed
        expr: max by (cluster) (orthant_failed_peers) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }} has {{ $value }} failed peers"
          action: peer status names them. Start them, or run peer cluster remove.
      - alert: OrthantLinksDown
        expr: orthant_links_down > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears nothing on {{ $value }} links"
          action: Run peer doctor there, and check the firewall and its neighbours' --advertise.
      - alert: OrthantLedgerDispute
        expr: orthant_ledger_disputes > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} disagrees with a neighbour on the ledger"
          action: Read its log, which says whether the neighbour is stuck or has another ledger.
      - alert: OrthantRevocationsBehind
        expr: orthant_revocation_list_number < on (cluster) group_left max by (cluster) (orthant_revocation_list_number)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} lacks the newest revocations"
          action: Check that it reaches its neighbours or the CA, or run peer cluster push-crl.
      - alert: OrthantLayoutChangeSlow
        expr: max by (cluster) (orthant_layout_changing) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }} has been changing its layout for an hour"
          action: peer status shows the progress, and whom it waits for. A full disk holds it up.
      - alert: OrthantRepairBehind
        expr: |
          min_over_time(orthant_partitions_to_repair[5m]) > 0
          and increase(orthant_failed_comparisons_total[5m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot catch up on {{ $value }} partitions"
          action: Restart it with --log-level debug to see why, and check the links to the other replicas.

  - name: orthant-calls
    rules:
      - alert: OrthantCallsFailing
        expr: |
          sum without (result) (rate(orthant_call_duration_seconds_count{method="key", result=~"failed|unavailable"}[5m]))
            > 0.05 * sum without (result) (rate(orthant_call_duration_seconds_count{method="key"}[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} fails more than 5% of the calls about keys"
          action: Read its log, and see in its metrics whether callers are over a limit.
      - alert: OrthantCallsSlow
        expr: histogram_quantile(0.99, rate(orthant_call_duration_seconds_bucket{method="key", result="answered"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes more than a second for 1% of the calls about keys"
          action: Check the load on its disk and processors.

  - name: orthant-security
    rules:
      - alert: OrthantMisconduct
        expr: sum by (cluster, offence) (increase(orthant_offences_total{offence=~"forgery|discarding"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "A peer of {{ $labels.cluster }} has seen {{ $labels.offence }}"
          action: peer reputation names the offender, with the evidence. Revoke it if it may be stolen.
      - alert: OrthantIdentityBlocked
        expr: max by (cluster) (orthant_identities{tier="blocked"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "A peer of {{ $labels.cluster }} has blocked an identity"
          action: See peer reputation, and then pardon or revoke it.
      - alert: OrthantPeerQuarantined
        expr: max by (cluster) (orthant_quarantined_peers) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }} has a peer in quarantine"
          action: See peer reputation, and then pardon or revoke it.
      - alert: OrthantManyDenials
        expr: sum by (cluster) (rate(orthant_denials_total[5m])) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The policy of {{ $labels.cluster }} denies many calls"
          action: peer audit query --outcome deny shows whose, and by which rule.
      - alert: OrthantManyRefusedHandshakes
        expr: rate(orthant_refused_handshakes_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses many handshakes"
          action: peer audit query --action handshake shows the sources, and why.

  - name: orthant-certificates
    rules:
      - alert: OrthantRenewalOverdue
        expr: time() - orthant_certificate_renewal_timestamp_seconds > 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not renewed its certificate"
          action: Check that ca serve runs, and run peer doctor there.
      - alert: OrthantCertificateExpiring
        expr: |
          orthant_certificate_expiry_timestamp_seconds - time() < 2 * 86400
          and time() > orthant_certificate_renewal_timestamp_seconds
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within two days"
          action: Bring the CA back. After the expiry it also takes ca readmit.
      - alert: OrthantEnrolmentExpiring
        expr: orthant_ca_earliest_expiry_timestamp_seconds{role=~"peer|gateway"} - time() < 5 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.role }} of {{ $labels.cluster }} has a certificate for less than five days"
          action: ca list shows which. Start it, or revoke it if it is retired.
      - alert: OrthantIssuerExpiring
        expr: min by (cluster) (orthant_issuer_expiry_timestamp_seconds) - time() < 180 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The issuer of {{ $labels.cluster }} expires within 180 days"
          action: Run ca rotate.
      - alert: OrthantRootExpiring
        expr: min by (cluster) (orthant_root_expiry_timestamp_seconds) - time() < 180 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The root of {{ $labels.cluster }} expires within 180 days"
          action: Run ca rotate --root.

  - name: orthant-gateway
    rules:
      - alert: OrthantGatewayWithoutPeers
        expr: orthant_gateway_peers_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches no peer"
          action: Run peer doctor with its directory.
      - alert: OrthantGatewayErrors
        expr: |
          sum without (operation, status) (rate(orthant_gateway_request_duration_seconds_count{status=~"5.."}[5m]))
            > 0.05 * sum without (operation, status) (rate(orthant_gateway_request_duration_seconds_count[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers more than 5% of its requests with a 5xx status"
          action: Read its log, and run peer status.
      - alert: OrthantGatewayRefusingConnections
        expr: rate(orthant_gateway_refused_connections_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} turns connections away"
          action: Find out who holds them, or run another gateway.
      - alert: OrthantHTTPSCertificateExpiring
        expr: orthant_https_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The HTTPS certificate of {{ $labels.instance }} expires within a week"
          action: Replace it if it is your own, and else check that the gateway reaches the CA.
