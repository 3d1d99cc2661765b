set(suites_in_tc "^Shortcut$")
gtpgw_network_tests(rules)
target_sources(rules_tests PRIVATE ../datapath/fixture.cpp)
