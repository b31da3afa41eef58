# Prometheus alerting rules. They expect each gateway and standby of one venue to be a target of the job `outcry`.
# In a venue of several gateways, give each target a label `gateway`, which a standby shares with the one it follows.
groups:
  - name: outcry
    rules:
      - alert: OutcryCannotTrade
        expr: >-
          group by (gateway) (up{job="outcry"})
          unless on (gateway) (outcry_ready == 1)
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: Neither the gateway nor a standby can take orders. /readyz says why.

      - alert: OutcryUnreachable
        expr: up{job="outcry"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: OutcryFault
        expr: outcry_alerts{kind=~"backend|clock|cluster|missed_cancels|journal|adjustment"} > 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "There is an alert of the kind {{ $labels.kind }}. `outcry moc alerts` has its cause."

      - alert: OutcryNeedsAttention
        expr: outcry_alerts{kind=~"disk|away_market|reload|certificate|lock_out|drop_copy"} > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "There is an alert of the kind {{ $labels.kind }}. `outcry moc alerts` has its cause."

      - alert: OutcryNotice
        expr: outcry_alerts{kind=~"trip|halt|logon"} > 0
        labels: { severity: info }
        annotations:
          summary: "There is an alert of the kind {{ $labels.kind }}. `outcry moc alerts` has its cause."

      - alert: OutcryDiskFillsSoon
        expr: predict_linear(outcry_disk_free_bytes[30m], 4 * 3600) < 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: At this rate, the journal's disk is full within four hours.

      - alert: OutcryCertificateExpiresThisWeek
        expr: outcry_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        labels: { severity: critical }
        annotations:
          summary: "The file in {{ $labels.setting }} expires within a week. Replace it, and reload."

      - alert: OutcryBackendSlow
        expr: histogram_quantile(0.99, rate(outcry_backend_seconds_bucket[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The backend takes over 100 ms to answer one command in a hundred.

      - alert: OutcryRepliesSlow
        expr: histogram_quantile(0.99, rate(outcry_batch_seconds_bucket[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: One batch of messages in a hundred waits over 100 ms for its replies.

      - alert: OutcryAwayMarketSilent
        expr: outcry_away_market_age_seconds > 60 and outcry_market_open == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The market is open, and the feed of away prices has stopped.

      - alert: OutcryManyRejects
        expr: rate(outcry_rejects_total[5m]) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over ten requests a second are refused as {{ $labels.code }}."
