# For `promtool test rules`. Values are a minute apart, in which the prober makes 30 reads and 30 writes.
rule_files: [../../charts/eris/monitoring/rules.yaml]
evaluation_interval: 1m
tests:
  - name: One minute of failed writes pages a cluster at 99.9% and not one at 99%, and the page ends with the short window
    interval: 1m
    input_series:
      - series: 'eris_target_availability_ratio{eris_cluster="tight"}'
        values: 0.999x400
      - series: 'eris_target_availability_ratio{eris_cluster="loose"}'
        values: 0.99x400
      - series: 'eris_probes_total{eris_cluster="tight", operation="write", outcome="served"}'
        values: 0+30x360 10800+30x40
      - series: 'eris_probes_total{eris_cluster="tight", operation="write", outcome="failed"}'
        values: 0x360 30x40
      - series: 'eris_probes_total{eris_cluster="tight", operation="read", outcome="served"}'
        values: 0+30x400
      - series: 'eris_probes_total{eris_cluster="tight", operation="read", outcome="failed"}'
        values: 0x400
      - series: 'eris_probes_total{eris_cluster="loose", operation="write", outcome="served"}'
        values: 0+30x360 10800+30x40
      - series: 'eris_probes_total{eris_cluster="loose", operation="write", outcome="failed"}'
        values: 0x360 30x40
      - series: 'eris_probes_total{eris_cluster="loose", operation="read", outcome="served"}'
        values: 0+30x400
      - series: 'eris_probes_total{eris_cluster="loose", operation="read", outcome="failed"}'
        values: 0x400
    promql_expr_test:
      - eval_time: 360m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*", alertstate="firing"})
        exp_samples: []
      - eval_time: 362m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisBudgetBurningFast", eris_cluster="tight"}', value: 1 }
      - eval_time: 367m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*", alertstate="firing"})
        exp_samples: []

  - name: A steady burn of 8 pages by the long pair, one of 2 only warns, and one of 0.5 does neither
    interval: 1m
    input_series:
      - series: 'eris_target_availability_ratio{eris_cluster="eight"}'
        values: 0.999x400
      - series: 'eris_probes_total{eris_cluster="eight", operation="write", outcome="served"}'
        values: 0+29.76x400
      - series: 'eris_probes_total{eris_cluster="eight", operation="write", outcome="failed"}'
        values: 0+0.24x400
      - series: 'eris_target_availability_ratio{eris_cluster="two"}'
        values: 0.999x400
      - series: 'eris_probes_total{eris_cluster="two", operation="write", outcome="served"}'
        values: 0+29.94x400
      - series: 'eris_probes_total{eris_cluster="two", operation="write", outcome="failed"}'
        values: 0+0.06x400
      - series: 'eris_target_availability_ratio{eris_cluster="half"}'
        values: 0.999x400
      - series: 'eris_probes_total{eris_cluster="half", operation="write", outcome="served"}'
        values: 0+29.985x400
      - series: 'eris_probes_total{eris_cluster="half", operation="write", outcome="failed"}'
        values: 0+0.015x400
    promql_expr_test:
      - eval_time: 400m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisBudgetBurningFast", eris_cluster="eight"}', value: 1 }
          - { labels: '{alertname="ErisBudgetBurningSlowly", eris_cluster="eight"}', value: 1 }
          - { labels: '{alertname="ErisBudgetBurningSlowly", eris_cluster="two"}', value: 1 }

  - name: A few failed probes in a young eris_cluster, or probes that prove nothing, do not page
    interval: 1m
    input_series:
      - series: 'eris_target_availability_ratio{eris_cluster="young"}'
        values: 0.99999x10
      - series: 'eris_probes_total{eris_cluster="young", operation="write", outcome="served"}'
        values: 0+30x10
      - series: 'eris_probes_total{eris_cluster="young", operation="write", outcome="failed"}'
        values: 0 0 0 2x7
      - series: 'eris_target_availability_ratio{eris_cluster="refused"}'
        values: 0.999x10
      - series: 'eris_probes_total{eris_cluster="refused", operation="write", outcome="served"}'
        values: 0x10
      - series: 'eris_probes_total{eris_cluster="refused", operation="write", outcome="failed"}'
        values: 0x10
      - series: 'eris_probes_total{eris_cluster="refused", operation="write", outcome="unknown"}'
        values: 0+30x10
    promql_expr_test:
      - eval_time: 5m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*|ErisNotProbed", alertstate="firing"})
        exp_samples: []
      - eval_time: 10m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudget.*|ErisNotProbed", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisNotProbed", eris_cluster="refused"}', value: 1 }

  - name: Failures add up across a change of operator
    interval: 1m
    input_series:
      - series: 'eris_target_availability_ratio{eris_cluster="c", pod="a"}'
        values: 0.999x361 stale
      - series: 'eris_probes_total{eris_cluster="c", operation="write", outcome="served", pod="a"}'
        values: 0+30x360 10810 stale
      - series: 'eris_probes_total{eris_cluster="c", operation="write", outcome="failed", pod="a"}'
        values: 0x360 20 stale
      - series: 'eris_target_availability_ratio{eris_cluster="c", pod="b"}'
        values: _x363 0.999x10
      - series: 'eris_probes_total{eris_cluster="c", operation="write", outcome="served", pod="b"}'
        values: _x363 0x10
      - series: 'eris_probes_total{eris_cluster="c", operation="write", outcome="failed", pod="b"}'
        values: _x363 0 15x9
    promql_expr_test:
      - eval_time: 361m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudgetBurningFast", alertstate="firing"})
        exp_samples: []
      - eval_time: 364m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisBudgetBurningFast", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisBudgetBurningFast", eris_cluster="c"}', value: 1 }

  - name: Lost data pages at once, and data at risk only when it lasts
    interval: 1m
    input_series:
      - series: 'eris_groups{eris_cluster="lost", state="lost"}'
        values: 0 0 3x30
      - series: 'eris_groups{eris_cluster="thin", state="lost"}'
        values: 0x30
      - series: 'eris_groups_at_risk{eris_cluster="thin"}'
        values: 4x30
      - series: 'eris_groups_at_risk{eris_cluster="restarted"}'
        values: 4x10 0x20
    promql_expr_test:
      - eval_time: 1m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisData.*", alertstate="firing"})
        exp_samples: []
      - eval_time: 2m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisData.*", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisDataLost", eris_cluster="lost"}', value: 1 }
      - eval_time: 20m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisData.*", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisDataLost", eris_cluster="lost"}', value: 1 }
          - { labels: '{alertname="ErisDataAtRisk", eris_cluster="thin"}', value: 1 }
    alert_rule_test:
      - eval_time: 2m
        alertname: ErisDataLost
        exp_alerts:
          - exp_labels: { eris_cluster: lost, severity: critical }
            exp_annotations:
              { summary: lost has lost data in 3 groups., runbook: 'docs/operate/troubleshooting.md#erisdatalost' }

  - name: A repair is stuck only if it neither writes nor finishes groups
    interval: 1m
    input_series:
      - series: 'eris_repair_backlog_groups{eris_cluster="stuck"}'
        values: 9x40
      - series: 'eris_repair_written_bytes_total{eris_cluster="stuck", member="m"}'
        values: 500x40
      - series: 'eris_repair_backlog_groups{eris_cluster="silent"}'
        values: 9x40
      - series: 'eris_repair_backlog_groups{eris_cluster="writing"}'
        values: 9x40
      - series: 'eris_repair_written_bytes_total{eris_cluster="writing", member="m"}'
        values: 0+1000x40
      - series: 'eris_repair_backlog_groups{eris_cluster="empty"}'
        values: 99-1x40
      - series: 'eris_repair_written_bytes_total{eris_cluster="empty", member="m"}'
        values: 0x40
      - series: 'eris_repair_backlog_groups{eris_cluster="idle"}'
        values: 0x40
    promql_expr_test:
      - eval_time: 10m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisRepairStuck", alertstate="firing"})
        exp_samples: []
      - eval_time: 40m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisRepairStuck", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisRepairStuck", eris_cluster="stuck"}', value: 1 }
          - { labels: '{alertname="ErisRepairStuck", eris_cluster="silent"}', value: 1 }

  - name: A target that stays unmet warns
    interval: 1m
    input_series:
      - series: 'eris_condition{eris_cluster="short", condition="TargetMet", status="false"}'
        values: 1x40
      - series: 'eris_condition{eris_cluster="raised", condition="TargetMet", status="false"}'
        values: 1x20 0x20
    promql_expr_test:
      - eval_time: 20m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisTargetNotMet", alertstate="firing"})
        exp_samples: []
      - eval_time: 35m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisTargetNotMet", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisTargetNotMet", eris_cluster="short"}', value: 1 }

  - name: A bucket's target that stays unmet warns, unless the cluster's does
    interval: 1m
    input_series:
      - series: 'eris_bucket_target_met{eris_cluster="c", bucket="short"}'
        values: 0x40
      - series: 'eris_bucket_target_met{eris_cluster="c", bucket="raised"}'
        values: 0x20 1x20
      - series: 'eris_condition{eris_cluster="c", condition="TargetMet", status="false"}'
        values: 0x40
      - series: 'eris_bucket_target_met{eris_cluster="short", bucket="any"}'
        values: 0x40
      - series: 'eris_condition{eris_cluster="short", condition="TargetMet", status="false"}'
        values: 1x40
    promql_expr_test:
      - eval_time: 35m
        expr: count by (alertname, eris_cluster, bucket) (ALERTS{alertname="ErisBucketTargetNotMet", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisBucketTargetNotMet", eris_cluster="c", bucket="short"}', value: 1 }

  - name: A volume warns when it is nearly full, or half full and due to fill in four days
    interval: 1m
    input_series:
      - series: 'eris_volume_free_bytes{eris_cluster="c", member="nearly"}'
        values: 150x60
      - series: 'eris_volume_capacity_bytes{eris_cluster="c", member="nearly"}'
        values: 1000x60
      - series: 'eris_volume_free_bytes{eris_cluster="c", member="filling"}'
        values: 450-1x60
      - series: 'eris_volume_capacity_bytes{eris_cluster="c", member="filling"}'
        values: 1000x60
      - series: 'eris_volume_free_bytes{eris_cluster="c", member="steady"}'
        values: 450x60
      - series: 'eris_volume_capacity_bytes{eris_cluster="c", member="steady"}'
        values: 1000x60
      - series: 'eris_volume_free_bytes{eris_cluster="c", member="roomy"}'
        values: 900-1x60
      - series: 'eris_volume_capacity_bytes{eris_cluster="c", member="roomy"}'
        values: 1000x60
    promql_expr_test:
      - eval_time: 20m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisVolumeFilling", alertstate="firing"})
        exp_samples: []
      - eval_time: 60m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisVolumeFilling", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisVolumeFilling", eris_cluster="c", member="nearly"}', value: 1 }
          - { labels: '{alertname="ErisVolumeFilling", eris_cluster="c", member="filling"}', value: 1 }

  - name: A scrub is overdue after two weeks
    interval: 1m
    input_series:
      - series: 'eris_scrub_finished_timestamp_seconds{eris_cluster="c", member="late"}'
        values: -1300000x70
      - series: 'eris_scrub_finished_timestamp_seconds{eris_cluster="c", member="timely"}'
        values: -90000x70
    promql_expr_test:
      - eval_time: 70m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisScrubOverdue", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisScrubOverdue", eris_cluster="c", member="late"}', value: 1 }

  - name: A mirror warns when it lags or cannot be vouched for
    interval: 1m
    input_series:
      - series: 'eris_mirror_lag_seconds{eris_cluster="behind"}'
        values: 0+60x40
      - series: 'eris_mirror_lag_seconds{eris_cluster="busy"}'
        values: 30x40
      - series: 'eris_mirror_state{eris_cluster="busy", state="Behind"}'
        values: 1x40
      - series: 'eris_mirror_state{eris_cluster="busy", state="Failing"}'
        values: 0x40
      - series: 'eris_mirror_state{eris_cluster="unheard", state="Unknown"}'
        values: 1x40
    promql_expr_test:
      - eval_time: 10m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisMirrorBehind", alertstate="firing"})
        exp_samples: []
      - eval_time: 40m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisMirrorBehind", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisMirrorBehind", eris_cluster="behind"}', value: 1 }
          - { labels: '{alertname="ErisMirrorBehind", eris_cluster="unheard"}', value: 1 }

  - name: A standby is no leader
    interval: 1m
    input_series:
      - series: 'eris_operator_leader{pod="a"}'
        values: 1x10 stale
      - series: 'eris_operator_leader{pod="b"}'
        values: 0x30
    promql_expr_test:
      - eval_time: 12m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisOperatorAbsent", alertstate="firing"})
        exp_samples: []
      - eval_time: 20m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisOperatorAbsent", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisOperatorAbsent"}', value: 1 }

  - name: Passes that fail, and members that are not scraped
    interval: 1m
    input_series:
      - series: 'eris_reconcile_success_timestamp_seconds{eris_cluster="failing"}'
        values: 0+60x5 300x30
      - series: 'eris_reconcile_success_timestamp_seconds{eris_cluster="well"}'
        values: 0+60x35
      - series: 'eris_member_up{eris_cluster="well", member="hidden"}'
        values: 1x35
      - series: 'eris_member_up{eris_cluster="well", member="down"}'
        values: 0x35
      - series: 'eris_member_up{eris_cluster="well", member="seen"}'
        values: 1x35
      - series: 'eris_s3_requests_total{eris_cluster="well", member="seen"}'
        values: 0x35
    promql_expr_test:
      - eval_time: 10m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisReconcileFailing|ErisMemberNotScraped", alertstate="firing"})
        exp_samples: []
      - eval_time: 30m
        expr: count by (alertname, eris_cluster, member) (ALERTS{alertname=~"ErisReconcileFailing|ErisMemberNotScraped", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisReconcileFailing", eris_cluster="failing"}', value: 1 }
          - { labels: '{alertname="ErisMemberNotScraped", eris_cluster="well", member="hidden"}', value: 1 }

  - name: An operator that waits for a map pages, unless the cluster is only starting
    interval: 1m
    input_series:
      - series: 'eris_condition{eris_cluster="mapless", condition="FullyRedundant", status="unknown"}'
        values: 1x20
      - series: 'eris_condition{eris_cluster="new", condition="FullyRedundant", status="unknown"}'
        values: 1x5 0x15
    promql_expr_test:
      - eval_time: 20m
        expr: count by (alertname, eris_cluster) (ALERTS{alertname=~"ErisHealthUnknown", alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisHealthUnknown", eris_cluster="mapless"}', value: 1 }

  - name: In a fleet, ErisClusters of one name and their operators are told apart by the cluster label
    interval: 1m
    input_series:
      - series: 'eris_groups{cluster="east", namespace="n", eris_cluster="photos", state="lost"}'
        values: 2x30
      - series: 'eris_groups{cluster="east", namespace="n", eris_cluster="logs", state="lost"}'
        values: 0x30
      - series: 'eris_groups{cluster="west", namespace="n", eris_cluster="photos", state="lost"}'
        values: 0x30
      - series: 'eris_operator_leader{cluster="east"}'
        values: 1x30
      - series: 'eris_operator_leader{cluster="west"}'
        values: 1x10 stale
    promql_expr_test:
      - eval_time: 20m
        expr: count by (alertname, cluster, eris_cluster) (ALERTS{alertstate="firing"})
        exp_samples:
          - { labels: '{alertname="ErisDataLost", cluster="east", eris_cluster="photos"}', value: 1 }
          - { labels: '{alertname="ErisOperatorAbsent", cluster="west"}', value: 1 }
