# Left out are the suites about XDP itself, and those that differ in nothing that a hook does.
set(suites_in_tc "^(Addressee|Captures|CoreFragments|Downlink|Echo|Fragments|Gtp0|IcmpErrors|Isolation|Malformed|Mss|\
NarrowCore|OneInterface|Passing|RandomPackets|Relay|Signalling|Uplink)$")
gtpgw_network_tests(datapath)
