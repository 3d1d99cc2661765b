# Alert rules for gtpgw. List this file under rule_files, and call the scrape job "gtpgw".
groups:
  - name: gtpgw
    rules:
      - alert: GtpgwControllerDown
        expr: up{job="gtpgw"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Established tunnels may still forward; run gtpctl doctor."
      - alert: GtpgwControllerRestarting
        expr: changes(process_start_time_seconds{job="gtpgw"}[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "The controller of {{ $labels.instance }} keeps restarting; read its log."
      - alert: GtpgwInterfaceDetached
        expr: gtpgw_interface_attached == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.interface }} is missing or has lost the program; run gtpctl doctor."
      - alert: GtpgwGenericMode
        expr: gtpgw_interface_generic == 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.interface }} runs XDP in the slow, generic mode."
      - alert: GtpgwPathDown
        expr: gtpgw_path_down == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.peer }} does not answer Echo Requests from {{ $labels.local }}."
      - alert: GtpgwHostFault
        # These reasons are the gateway's or its host's doing, never a subscriber's.
        expr: >-
          rate(gtpgw_dropped_packets_total{
          reason=~"forwarding_disabled|redirect_failed|send_failed|slow_path_full|no_room"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Packets are dropped as {{ $labels.reason }}; run gtpctl doctor."
      - alert: GtpgwManyDrops
        # Scans of the pools, and what the sessions' rules refuse, are normal.
        expr: >-
          sum without (reason) (rate(gtpgw_dropped_packets_total{
          reason!~"no_session|session_blocked|no_rule|over_rate|quota_exhausted|standby"}[5m]))
          > 10 + 0.05 * sum without (direction) (rate(gtpgw_packets_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More than 5% of the packets are dropped; run gtpctl trace --drops."
      - alert: GtpgwNoDownlink
        expr: >-
          rate(gtpgw_packets_total{direction="uplink"}[5m]) > 1
          and ignoring (direction) rate(gtpgw_packets_total{direction="downlink"}[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Subscribers send, and nothing comes back; check the return routes with gtpctl doctor."
      - alert: GtpgwSessionTableNearlyFull
        expr: sum without (network) (gtpgw_sessions) > 0.9 * gtpgw_max_sessions
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The session table is more than 90% full; raise --max-sessions."
