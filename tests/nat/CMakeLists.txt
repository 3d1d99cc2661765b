set(suites_in_tc "^Nat(Protocols|Packets)$")
gtpgw_network_tests(nat gtpgw_nat_engine)
target_sources(nat_tests PRIVATE ../datapath/fixture.cpp)
