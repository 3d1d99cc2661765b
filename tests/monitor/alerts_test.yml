# For `promtool test rules`: each alert fires for the broken gateway, and none for the healthy one.
rule_files: [../../tools/monitoring/prometheus-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="gtpgw", instance="healthy"}', values: 1x30}
      - {series: 'process_start_time_seconds{job="gtpgw", instance="healthy"}', values: 1x20 2x10}
      - {series: 'gtpgw_interface_attached{instance="healthy", interface="n3"}', values: 1x30}
      - {series: 'gtpgw_interface_generic{instance="healthy", interface="n3"}', values: 0x30}
      - {series: 'gtpgw_path_down{instance="healthy", local="192.0.2.1", peer="192.0.2.2"}', values: 0x30}
      - {series: 'gtpgw_packets_total{instance="healthy", direction="uplink"}', values: 0+60000x30}
      - {series: 'gtpgw_packets_total{instance="healthy", direction="downlink"}', values: 0+60000x30}
      - {series: 'gtpgw_dropped_packets_total{instance="healthy", reason="no_session"}', values: 0+60000x30}
      - {series: 'gtpgw_dropped_packets_total{instance="healthy", reason="wrong_source"}', values: 0+1200x30}
      - {series: 'gtpgw_sessions{instance="healthy", network="a"}', values: 50x30}
      - {series: 'gtpgw_max_sessions{instance="healthy"}', values: 100x30}

      - {series: 'up{job="gtpgw", instance="broken"}', values: 0x30}
      - {series: 'process_start_time_seconds{job="gtpgw", instance="broken"}', values: 0+1x30}
      - {series: 'gtpgw_interface_attached{instance="broken", interface="n3"}', values: 0x30}
      - {series: 'gtpgw_interface_generic{instance="broken", interface="n3"}', values: 1x30}
      - {series: 'gtpgw_path_down{instance="broken", local="192.0.2.1", peer="192.0.2.2"}', values: 1x30}
      - {series: 'gtpgw_packets_total{instance="broken", direction="uplink"}', values: 0+60000x30}
      - {series: 'gtpgw_packets_total{instance="broken", direction="downlink"}', values: 0x30}
      - {series: 'gtpgw_dropped_packets_total{instance="broken", reason="redirect_failed"}', values: 0+60000x30}
      - {series: 'gtpgw_sessions{instance="broken", network="a"}', values: 50x30}
      - {series: 'gtpgw_sessions{instance="broken", network="b"}', values: 45x30}
      - {series: 'gtpgw_max_sessions{instance="broken"}', values: 100x30}
    promql_expr_test:
      - expr: count by (instance) (count by (instance, alertname) (ALERTS{alertstate="firing"}))
        eval_time: 29m
        exp_samples: [{labels: '{instance="broken"}', value: 9}]
