# SPDX-License-Identifier: GPL-2.0
# Cases for "promtool test rules". Each series has one sample a minute.
rule_files: [../../tools/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a busy and healthy server, with old errors and a short drain, raises nothing
    interval: 1m
    input_series:
      - {series: 'tcm_iscsi_up{instance="s"}', values: 1x60}
      - {series: 'node_textfile_mtime_seconds{file="/x/tcm_iscsi.prom"}', values: 0+60x60}
      - {series: 'node_textfile_mtime_seconds{file="/x/apt.prom"}', values: 0x60}
      - {series: 'tcm_iscsi_portal_open{instance="s", portal="a"}', values: 1x60}
      - {series: 'tcm_iscsi_portal_open{instance="s", portal="b"}', values: 0x60}
      - {series: 'tcm_iscsi_portal_drained{instance="s", portal="b"}', values: 1x60}
      - {series: 'tcm_iscsi_lun_errors_total{kind="no_space"}', values: 7x60}
      - {series: 'tcm_iscsi_lun_errors_total{kind="medium"}', values: 7x60}
      - {series: 'tcm_iscsi_lun_errors_total{kind="conflict"}', values: 0+9x60}
      - {series: 'tcm_iscsi_lun_errors_total{kind="aborted"}', values: 0x45 32x14}
      - {series: 'tcm_iscsi_lun_stalled_seconds', values: 0.5x60}
      - {series: 'tcm_iscsi_lun_backstore_seconds_sum{operation="read"}', values: 0+10x60}
      - {series: 'tcm_iscsi_lun_backstore_seconds_count{operation="read"}', values: 0+1000x60}
      - {series: 'tcm_iscsi_lun_backstore_seconds_sum{operation="other"}', values: 0+600x60}
      - {series: 'tcm_iscsi_lun_backstore_seconds_count{operation="other"}', values: 0+60x60}
      - {series: 'tcm_iscsi_host_retransmits_total', values: 0+1x60}
      - {series: 'tcm_iscsi_host_segments_sent_total', values: 0+1000x60}
      - {series: 'tcm_iscsi_host_out_of_order_total', values: 0x60}
      - {series: 'tcm_iscsi_host_segments_received_total', values: 0x60}
      - {series: 'tcm_iscsi_lun_throttled_seconds_total', values: 0+6x60}
      - {series: 'tcm_iscsi_logins_total{outcome="accepts"}', values: 0+1x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: servers that serve nothing
    interval: 1m
    input_series:
      - {series: 'tcm_iscsi_up{instance="unloaded"}', values: 0x130}
      - {series: 'tcm_iscsi_up{instance="drained"}', values: 1x130}
      - {series: 'tcm_iscsi_up{instance="empty"}', values: 1x130}
      - {series: 'tcm_iscsi_portal_open{instance="drained"}', values: 0x130}
      - {series: 'tcm_iscsi_portal_drained{portal="p", target="t"}', values: 1x130}
      - {series: 'node_textfile_mtime_seconds{instance="s", file="tcm_iscsi.prom"}', values: 0x130}
    alert_rule_test:
      - alertname: IscsiDriverNotLoaded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: unloaded}
            exp_annotations: {summary: tcm_iscsi is not loaded on unloaded}
      - alertname: IscsiNoPortalOpen
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: drained}
            exp_annotations: {summary: No host can log in to drained}
          - exp_labels: {severity: critical, instance: empty}
            exp_annotations: {summary: No host can log in to empty}
      - alertname: IscsiPortalLeftDrained
        eval_time: 121m
        exp_alerts:
          - exp_labels: {severity: warning, portal: p, target: t}
            exp_annotations: {summary: p of t has been drained for two hours}
      - alertname: IscsiMetricsStale
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, instance: s, file: tcm_iscsi.prom}
            exp_annotations: {summary: The iSCSI metrics of s are no longer written}

  - name: backstores with faults, each of which is one alert for all its hosts
    interval: 1m
    input_series:
      - {series: 'tcm_iscsi_lun_errors_total{backstore="d", initiator="a", kind="no_space"}',
         values: 0x15 1x5}
      - {series: 'tcm_iscsi_lun_errors_total{backstore="d", initiator="b", kind="no_space"}',
         values: 0x15 4x5}
      - {series: 'tcm_iscsi_lun_errors_total{backstore="d", kind="medium"}', values: 0x15 1x5}
      - {series: 'tcm_iscsi_lun_stalled_seconds{backstore="d"}', values: 0x15 30+60x5}
      - {series: 'tcm_iscsi_lun_backstore_seconds_sum{backstore="d", operation="write"}',
         values: 0+100x20}
      - {series: 'tcm_iscsi_lun_backstore_seconds_count{backstore="d", operation="write"}',
         values: 0+1000x20}
    alert_rule_test:
      - alertname: IscsiBackstoreFull
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, backstore: d}
            exp_annotations: {summary: d has no space for writes}
      - alertname: IscsiBackstoreFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, backstore: d, kind: medium}
            exp_annotations: {summary: d has medium errors}
      - alertname: IscsiBackstoreStalled
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: critical, backstore: d}
            exp_annotations: {summary: d has held a command for over 10 seconds}
      - alertname: IscsiBackstoreSlow
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, backstore: d}
            exp_annotations: {summary: d takes over 50 ms for a read or write}

  - name: hosts with faults
    interval: 1m
    input_series:
      - {series: 'tcm_iscsi_lun_errors_total{initiator="a", backstore="d", kind="aborted"}',
         values: 0+1x40}
      - {series: 'tcm_iscsi_host_retransmits_total{initiator="a"}', values: 0+50x40}
      - {series: 'tcm_iscsi_host_segments_sent_total{initiator="a"}', values: 0+1000x40}
      - {series: 'tcm_iscsi_host_out_of_order_total{initiator="b"}', values: 0+200x40}
      - {series: 'tcm_iscsi_host_segments_received_total{initiator="b"}', values: 0+1000x40}
      - {series: 'tcm_iscsi_lun_throttled_seconds_total{initiator="a", backstore="d"}',
         values: 0+59x40}
      - {series: 'tcm_iscsi_logins_total{target="t", outcome="authenticate_fails"}', values: 0+9x40}
    alert_rule_test:
      - alertname: IscsiCommandsAborted
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, initiator: a, backstore: d, kind: aborted}
            exp_annotations: {summary: Commands of a to d are aborted}
      - alertname: IscsiNetworkLossy
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, initiator: a}
            exp_annotations: {summary: The network to a loses packets}
          - exp_labels: {severity: warning, initiator: b}
            exp_annotations: {summary: The network to b loses packets}
      - alertname: IscsiHostThrottled
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: info, initiator: a, backstore: d}
            exp_annotations: {summary: a is at its rate limit on d}
      - alertname: IscsiLoginsRefused
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, target: t}
            exp_annotations: {summary: t keeps refusing logins}
