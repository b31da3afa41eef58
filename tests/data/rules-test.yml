# For `promtool test rules`.
rule_files: [../../contrib/outcry.rules.yml]
tests:
  - name: a standby is no fault while another can trade, and the loss of both is
    interval: 1m
    input_series:
      - { series: 'up{job="outcry", instance="a"}', values: 1x4 0x20 }
      - { series: 'up{job="outcry", instance="b"}', values: 1x25 }
      - { series: 'outcry_ready{job="outcry", instance="a"}', values: 1x4 stale }
      - { series: 'outcry_ready{job="outcry", instance="b"}', values: 0x4 1x9 0x10 }
    alert_rule_test:
      - { eval_time: 3m, alertname: OutcryCannotTrade }
      - { eval_time: 10m, alertname: OutcryCannotTrade }
      - eval_time: 20m
        alertname: OutcryCannotTrade
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: Neither the gateway nor a standby can take orders. /readyz says why. }

  - name: a feed that stops matters only while the market is open
    interval: 1m
    input_series:
      - { series: 'outcry_away_market_age_seconds{instance="a"}', values: 0+60x20 }
      - { series: 'outcry_market_open{instance="a"}', values: 0x9 1x10 }
    alert_rule_test:
      - { eval_time: 8m, alertname: OutcryAwayMarketSilent }
      - eval_time: 15m
        alertname: OutcryAwayMarketSilent
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "The market is open, and the feed of away prices has stopped." }

  - name: a certificate is critical in its last week
    interval: 1m
    input_series:
      - { series: 'outcry_certificate_expiry_timestamp_seconds{setting="tls.certificate"}', values: 605100x20 }
    alert_rule_test:
      - { eval_time: 2m, alertname: OutcryCertificateExpiresThisWeek }
      - eval_time: 10m
        alertname: OutcryCertificateExpiresThisWeek
        exp_alerts:
          - exp_labels: { severity: critical, setting: tls.certificate }
            exp_annotations: { summary: "The file in tls.certificate expires within a week. Replace it, and reload." }
