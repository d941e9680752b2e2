# SPDX-License-Identifier: GPL-2.0
# Alert rules for Prometheus. Add this file to rule_files in prometheus.yml.
groups:
  - name: tcm_iscsi
    rules:
      - alert: IscsiDriverNotLoaded
        expr: tcm_iscsi_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "tcm_iscsi is not loaded on {{ $labels.instance }}"

      - alert: IscsiMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~"(.*/)?tcm_iscsi[.]prom"} > 300
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The iSCSI metrics of {{ $labels.instance }} are no longer written"

      - alert: IscsiNoPortalOpen
        expr: tcm_iscsi_up == 1 unless on (job, instance) tcm_iscsi_portal_open == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No host can log in to {{ $labels.instance }}"

      - alert: IscsiPortalLeftDrained
        expr: tcm_iscsi_portal_drained == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.portal }} of {{ $labels.target }} has been drained for two hours"

      - alert: IscsiBackstoreFull
        expr: >
          sum by (job, instance, backstore)
            (increase(tcm_iscsi_lun_errors_total{kind="no_space"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.backstore }} has no space for writes"

      - alert: IscsiBackstoreFailing
        expr: >
          sum by (job, instance, backstore, kind)
            (increase(tcm_iscsi_lun_errors_total{kind=~"medium|not_ready"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.backstore }} has {{ $labels.kind }} errors"

      - alert: IscsiBackstoreStalled
        expr: max by (job, instance, backstore) (tcm_iscsi_lun_stalled_seconds) > 10
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.backstore }} has held a command for over 10 seconds"

      - alert: IscsiBackstoreSlow
        expr: >
          sum by (job, instance, backstore)
            (rate(tcm_iscsi_lun_backstore_seconds_sum{operation=~"read|write"}[5m]))
          / sum by (job, instance, backstore)
            (rate(tcm_iscsi_lun_backstore_seconds_count{operation=~"read|write"}[5m]))
          > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.backstore }} takes over 50 ms for a read or write"

      - alert: IscsiCommandsAborted
        expr: rate(tcm_iscsi_lun_errors_total{kind="aborted"}[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Commands of {{ $labels.initiator }} to {{ $labels.backstore }} are aborted"

      - alert: IscsiNetworkLossy
        expr: >
          rate(tcm_iscsi_host_retransmits_total[5m])
            / rate(tcm_iscsi_host_segments_sent_total[5m]) > 0.01
          or rate(tcm_iscsi_host_out_of_order_total[5m])
            / rate(tcm_iscsi_host_segments_received_total[5m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The network to {{ $labels.initiator }} loses packets"

      - alert: IscsiHostThrottled
        expr: rate(tcm_iscsi_lun_throttled_seconds_total[5m]) > 0.5
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.initiator }} is at its rate limit on {{ $labels.backstore }}"

      - alert: IscsiLoginsRefused
        expr: >
          sum by (job, instance, target)
            (rate(tcm_iscsi_logins_total{outcome=~"auth.*_fails"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} keeps refusing logins"
