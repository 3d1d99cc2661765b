gtpgw_tests(host unit gtpgw_host)
