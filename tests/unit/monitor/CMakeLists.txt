gtpgw_tests(monitor_unit unit gtpgw_monitor)
