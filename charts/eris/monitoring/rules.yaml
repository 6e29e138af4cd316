# Plain Prometheus rules: list this file under `rule_files`, or let the chart wrap it in a PrometheusRule.
# `eris_cluster` names the ErisCluster. `cluster` is the label that Thanos and most fleets add, and a local cluster has no
# `namespace`: the rules work with or without either.
groups:
  - name: eris-budget
    rules:
      # The last known target stands in while the operator restarts.
      - record: eris:allowed_failure:ratio
        expr: min by (cluster, namespace, eris_cluster) (1 - last_over_time(eris_target_availability_ratio[5m]))
      # The worse of reads and writes. Time in which nobody probed is in neither part of the fraction.
      - record: eris:probe_failure:ratio_rate5m
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[5m]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[5m])) > 0)
          )
      - record: eris:probe_failure:ratio_rate30m
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[30m]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[30m])) > 0)
          )
      - record: eris:probe_failure:ratio_rate1h
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[1h]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[1h])) > 0)
          )
      - record: eris:probe_failure:ratio_rate2h
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[2h]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[2h])) > 0)
          )
      - record: eris:probe_failure:ratio_rate6h
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[6h]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[6h])) > 0)
          )
      - record: eris:probe_failure:ratio_rate1d
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[1d]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[1d])) > 0)
          )
      - record: eris:probe_failure:ratio_rate3d
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome="failed"}[3d]))
            / (sum by (cluster, namespace, eris_cluster, operation) (rate(eris_probes_total{outcome!="unknown"}[3d])) > 0)
          )
      - record: eris:probes_failed:increase6h
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (increase(eris_probes_total{outcome="failed"}[6h]))
          )
      - record: eris:probes_failed:increase3d
        expr: |
          max by (cluster, namespace, eris_cluster) (
            sum by (cluster, namespace, eris_cluster, operation) (increase(eris_probes_total{outcome="failed"}[3d]))
          )
      # These two stand in this group so that they see the figures of the same evaluation.
      - alert: ErisBudgetBurningFast
        expr: |
          (
            (
              eris:probe_failure:ratio_rate1h > 14.4 * eris:allowed_failure:ratio
              and eris:probe_failure:ratio_rate5m > 14.4 * eris:allowed_failure:ratio
            )
            or
            (
              eris:probe_failure:ratio_rate6h > 6 * eris:allowed_failure:ratio
              and eris:probe_failure:ratio_rate30m > 6 * eris:allowed_failure:ratio
            )
          )
          and eris:probes_failed:increase6h >= 5
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.eris_cluster }} fails {{ $value | humanizePercentage }} of its probes, which will spend its error budget within days.'
          runbook: docs/operate/troubleshooting.md#erisbudgetburningfast
      - alert: ErisBudgetBurningSlowly
        expr: |
          (
            (
              eris:probe_failure:ratio_rate1d > 3 * eris:allowed_failure:ratio
              and eris:probe_failure:ratio_rate2h > 3 * eris:allowed_failure:ratio
            )
            or
            (
              eris:probe_failure:ratio_rate3d > 1 * eris:allowed_failure:ratio
              and eris:probe_failure:ratio_rate6h > 1 * eris:allowed_failure:ratio
            )
          )
          and eris:probes_failed:increase3d >= 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.eris_cluster }} fails {{ $value | humanizePercentage }} of its probes, which is more than its target allows.'
          runbook: docs/operate/troubleshooting.md#erisbudgetburningslowly

  - name: eris-data
    rules:
      - alert: ErisDataLost
        expr: max by (cluster, namespace, eris_cluster) (eris_groups{state="lost"}) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.eris_cluster }} has lost data in {{ $value }} groups.'
          runbook: docs/operate/troubleshooting.md#erisdatalost
      - alert: ErisDataAtRisk
        expr: max by (cluster, namespace, eris_cluster) (eris_groups_at_risk) > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.eris_cluster }} has {{ $value }} damaged groups that can lose no further volume.'
          runbook: docs/operate/troubleshooting.md#erisdataatrisk
      - alert: ErisRepairStuck
        expr: |
          max by (cluster, namespace, eris_cluster) (eris_repair_backlog_groups) > 0
          unless sum by (cluster, namespace, eris_cluster) (increase(eris_repair_written_bytes_total[15m])) > 0
          unless min by (cluster, namespace, eris_cluster) (delta(eris_repair_backlog_groups[15m])) < 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.eris_cluster }} has {{ $value }} groups to repair, and repair makes no progress.'
          runbook: docs/operate/troubleshooting.md#erisrepairstuck
      - alert: ErisTargetNotMet
        expr: max by (cluster, namespace, eris_cluster) (eris_condition{condition="TargetMet", status="false"}) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.eris_cluster }} is not expected to meet its target.'
          runbook: docs/operate/troubleshooting.md#eristargetnotmet
      - alert: ErisBucketTargetNotMet
        expr: |
          max by (cluster, namespace, eris_cluster, bucket, tenant) (eris_bucket_target_met) == 0
          unless on (cluster, namespace, eris_cluster) eris_condition{condition="TargetMet", status="false"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'The bucket {{ $labels.bucket }} of {{ $labels.eris_cluster }} is not expected to meet its target.'
          runbook: docs/operate/troubleshooting.md#erisbuckettargetnotmet
      - alert: ErisVolumeFilling
        expr: |
          max by (cluster, namespace, eris_cluster, member) (eris_volume_free_bytes / eris_volume_capacity_bytes) < 0.2
          or (
            max by (cluster, namespace, eris_cluster, member) (eris_volume_free_bytes / eris_volume_capacity_bytes) < 0.5
            and max by (cluster, namespace, eris_cluster, member) (
              predict_linear(eris_volume_free_bytes[6h], 4 * 86400) / eris_volume_capacity_bytes
            ) < 0.1
          )
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.member }} has {{ $value | humanizePercentage }} of its volume free, and stops taking writes at 10%.'
          runbook: docs/operate/troubleshooting.md#erisvolumefilling
      - alert: ErisScrubOverdue
        expr: time() - max by (cluster, namespace, eris_cluster, member) (eris_scrub_finished_timestamp_seconds) > 14 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.member }} has not finished a scrub for {{ $value | humanizeDuration }}.'
          runbook: docs/operate/troubleshooting.md#erisscruboverdue
      - alert: ErisMirrorBehind
        expr: |
          max by (cluster, namespace, eris_cluster) (eris_mirror_lag_seconds) > 900
          or max by (cluster, namespace, eris_cluster) (eris_mirror_state{state=~"Failing|Unknown"}) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The mirror of {{ $labels.eris_cluster }} is over 15 minutes behind, or cannot be vouched for.'
          runbook: docs/operate/troubleshooting.md#erismirrorbehind

  # The alerts above are silent without these figures.
  - name: eris-monitoring
    rules:
      - alert: ErisOperatorAbsent
        # In a fleet, another Kubernetes cluster's leader must not stand in for this one's.
        expr: |
          group by (cluster) (last_over_time(eris_operator_leader[1d]))
          unless group by (cluster) (eris_operator_leader == 1)
          or absent(last_over_time(eris_operator_leader[1d]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'No leading ERIS operator is scraped, so nothing is repaired or measured.'
          runbook: docs/operate/troubleshooting.md#erisoperatorabsent
      - alert: ErisReconcileFailing
        expr: time() - max by (cluster, namespace, eris_cluster) (eris_reconcile_success_timestamp_seconds) > 60
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'The operator cannot finish a pass for {{ $labels.eris_cluster }}, so nothing is repaired.'
          runbook: docs/operate/troubleshooting.md#erisreconcilefailing
      - alert: ErisHealthUnknown
        expr: max by (cluster, namespace, eris_cluster) (eris_condition{condition="FullyRedundant", status="unknown"}) == 1
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: 'The operator has no map of {{ $labels.eris_cluster }} to go by, so nothing is repaired.'
          runbook: docs/operate/troubleshooting.md#erishealthunknown
      - alert: ErisNotProbed
        expr: |
          count by (cluster, namespace, eris_cluster) (eris_probes_total)
          unless sum by (cluster, namespace, eris_cluster) (rate(eris_probes_total{outcome!="unknown"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The availability of {{ $labels.eris_cluster }} is not being measured.'
          runbook: docs/operate/troubleshooting.md#erisnotprobed
      - alert: ErisMemberNotScraped
        expr: |
          max by (cluster, namespace, eris_cluster, member) (eris_member_up) == 1
          unless count by (cluster, namespace, eris_cluster, member) (eris_s3_requests_total)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.member }} is up, but its metrics do not reach Prometheus.'
          runbook: docs/operate/troubleshooting.md#erismembernotscraped
