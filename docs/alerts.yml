# Alert rules for Prometheus. Scrape each namespace's processes as one job.
# Every process reports the whole namespace's figures, so those rules take the maximum over instances.
groups:
  - name: requite
    rules:
      - alert: RequiteAbsent
        expr: absent(requite_store_up)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Requite process is being scraped.
      - alert: RequiteStoreDown
        expr: requite_store_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.store }} does not answer. Run `requite doctor`."
      # A process reports only its own roles, so a worker's last copy takes its metrics with it.
      - alert: RequiteWorkerStopped
        expr: group by (job, worker) (last_over_time(requite_local_worker_state[1d])) unless group by (job, worker) (requite_local_worker_state)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No copy of {{ $labels.worker }} is running."
      - alert: RequiteWorkerStuck
        expr: max without (state) (requite_local_worker_state{state=~"failing|stalled"}) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.worker }} makes no progress. `requite status` gives its error."
      - alert: RequiteNotMatching
        expr: max by (job) (requite_phase{phase="live"}) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Matching waits for the database to be recovered from the log.
      # The reconciler and the archive rest between rounds, so their lag says nothing.
      - alert: RequiteLagging
        expr: max by (job, worker) (requite_worker_lag{worker!~"reconciler|archive"}) > 10000
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.worker }} is over 10,000 behind."
      - alert: RequiteNeedsWorkers
        expr: max by (job, worker) (requite_worker_lag{worker!~"reconciler|archive"}) > 50000
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.worker }} is over 50,000 behind. Start more workers."
      - alert: RequiteReplicaBehind
        expr: max by (job, shard) (requite_replica_lag_bytes) > 64 * 1024 * 1024 or max by (job, shard) (requite_replica_up) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The replica of shard {{ $labels.shard }} is behind or down, so its primary does its work."
      - alert: RequiteSlowMatches
        expr: max by (job) (requite_time_to_match_seconds{percentile="p99"}) > 5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than 1% of matches take over 5 s.
      - alert: RequiteFeedStale
        expr: max by (job) (requite_feed_freshness_seconds) > 7
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Moves take over 7 s to reach feeds. Start more workers with the role projections.
      - alert: RequiteRepairs
        expr: max by (job) (increase(requite_repairs_total[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: The reconciler had to repair something. Run `requite doctor`.
      - alert: RequiteDeadLetters
        expr: max by (job) (delta(requite_dead_letters[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Records were refused. Run `requite dlq list`.
      - alert: RequiteHttpErrors
        expr: sum by (job) (rate(requite_http_requests_total{status=~"5.."}[5m])) / sum by (job) (rate(requite_http_requests_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 1% of requests fail.
      - alert: RequiteSlowHttp
        expr: histogram_quantile(0.99, sum by (job, route, le) (rate(requite_http_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 1% of requests to {{ $labels.route }} take over 1 s."
      - alert: RequiteWebhooksLate
        expr: max by (job) (requite_webhook_lag_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Webhooks are not being delivered. `requite status` gives the receiver's answer.
      - alert: RequiteWebhooksFailed
        expr: max by (job) (delta(requite_webhooks_failed[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Webhooks have failed for good. Run `requite webhooks list`.
      - alert: RequiteArchiveLate
        expr: max by (job, step) (requite_archive_lag_seconds) > 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The archive's {{ $labels.step }} is over a day behind. Run `requite archive status`."
      - alert: RequiteDegraded
        expr: max by (job, server) (requite_degraded) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} does not answer. `requite status` says what fails meanwhile."
      - alert: RequiteStandbyBehind
        expr: max by (job) (requite_standby_lag_seconds) > 30
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The standby is over 30 s behind its region, which may be down. A promotion would lack those events until a merge.
