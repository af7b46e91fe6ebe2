# Prometheus alert rules for Veto. They assume a scrape job named "veto".
groups:
  - name: veto
    rules:
      - alert: VetoDown
        expr: up{job="veto"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          description: Check that the process runs, and that the scraper has the admin key or uses --metrics-listen.
      - alert: VetoOutOfTouchWithDatastore
        expr: veto_log_lag_seconds > 5
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has not confirmed the datastore's newest revision for {{ $value | humanizeDuration }}"
          description: Beyond --max-staleness the server answers unavailable. Check the datastore and the network to it.
      - alert: VetoDatastoreLostWrites
        expr: increase(veto_datastore_rewinds_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} found that the datastore has lost committed writes"
          description: Grants and keys that those writes revoked are back. Repeat the writes, and have applications drop their zookies.
      - alert: VetoFallingBehind
        expr: min_over_time(veto_log_lag_revisions[5m]) > 1000
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value }} revisions behind"
          description: It applies changes more slowly than they are written. Give it more CPU, or slow the writer.
      - alert: VetoFailingCalls
        expr: |
          sum by (instance) (rate(veto_calls_total{code=~"internal|unknown|unavailable|deadline_exceeded|data_loss"}[5m]))
            / sum by (instance) (rate(veto_calls_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.instance }} fail"
          description: The server's log has the cause of each internal error.
      - alert: VetoRefusingLoad
        expr: sum by (instance) (rate(veto_calls_total{code="resource_exhausted"}[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value | humanize }} calls a second"
          description: Callers are over --rate-limit or --max-concurrent. Add servers, or raise the limit.
      - alert: VetoSlowChecks
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(veto_call_duration_seconds_bucket{procedure="PermissionService/Check"}[5m]))) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One check in a hundred on {{ $labels.instance }} takes over {{ $value | humanizeDuration }}"
          description: Look for tenants that read through to the datastore, and for a lack of CPU.
      - alert: VetoIndexesDoNotFit
        expr: increase(veto_index_evictions_total[15m]) > 10 or min_over_time(veto_tenants{source="read_through"}[15m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The tenants in use on {{ $labels.instance }} do not fit in memory"
          description: Answers stay right but are slower. Raise --max-memory, or shard the tenants across servers.
      - alert: VetoDroppingDecisions
        expr: increase(veto_decision_log_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The decision log of {{ $labels.instance }} has gaps"
          description: The datastore is down or cannot keep up. Checks are not affected. Consider --decision-log denied.
      - alert: VetoDenialSurge
        expr: sum(rate(veto_decisions_total{result="denied"}[5m])) > 5 * sum(rate(veto_decisions_total{result="denied"}[1h] offset 15m)) + 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Checks are refused five times as often as in the last hour
          description: A schema change or a sync may have removed access. See `veto audit changes` and `veto audit review`.
      - alert: VetoBadKeys
        expr: sum(rate(veto_calls_total{code="unauthenticated"}[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} calls a second come with no key or a bad one"
          description: A service may hold an expired or revoked key, or someone is guessing.
