# The demo and the benchmark are tests too: each fails unless its traffic is delivered. No time is judged.
add_test(NAME tools.Demo COMMAND ${CMAKE_CURRENT_LIST_DIR}/demo)
add_test(NAME tools.Bench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --sessions 100 --rounds 1)
add_test(NAME tools.NatDemo COMMAND ${CMAKE_CURRENT_LIST_DIR}/demo nat)
add_test(NAME tools.NatBench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --only nat --sessions 100 --rounds 1)
add_test(NAME tools.EthernetDemo COMMAND ${CMAKE_CURRENT_LIST_DIR}/demo ethernet)
add_test(NAME tools.FeaturesBench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --only features --sessions 10 --rounds 1)
add_test(NAME tools.HandoverDemo COMMAND ${CMAKE_COMMAND} -E env MOVES=50 ${CMAKE_CURRENT_LIST_DIR}/demo handover)
add_test(NAME tools.RanBench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --only ran --rounds 1)
set_tests_properties(tools.Demo tools.Bench tools.NatDemo tools.NatBench tools.HandoverDemo tools.RanBench
  tools.EthernetDemo tools.FeaturesBench PROPERTIES LABELS tools TIMEOUT 300
  ENVIRONMENT GTPCTL=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl SKIP_REGULAR_EXPRESSION "needs root: run it with sudo")

set(python /usr/bin/python3 -B)
add_test(NAME tools.BpfStack COMMAND ${python} ${CMAKE_CURRENT_LIST_DIR}/lib/bpf_stack.py
  ${PROJECT_BINARY_DIR}/bpf/gtpgw.bpf.o ${PROJECT_BINARY_DIR}/bpf/tc.bpf.o
  ${PROJECT_BINARY_DIR}/bpf/ran.bpf.o ${PROJECT_BINARY_DIR}/bpf/redirects.bpf.o)

set(layers ${python} ${CMAKE_CURRENT_LIST_DIR}/lib/layers.py)
add_test(NAME tools.Layers COMMAND ${layers} ${PROJECT_SOURCE_DIR})

# A tree in which one of two includes points the wrong way.
set(crossed ${PROJECT_BINARY_DIR}/crossed)
file(WRITE ${crossed}/docs/architecture.md "\n## Folders\n| `ctl/low/` | | nothing |\n| `ctl/high/` | | `low/` |\n")
file(WRITE ${crossed}/ctl/high/a.hpp "#include \"ctl/low/a.hpp\"\n")
file(WRITE ${crossed}/ctl/low/a.hpp "#include \"../high/a.hpp\"\n")
add_test(NAME tools.LayersCanFail COMMAND sh -c "\"$@\" 2>&1 || echo failed" - ${layers} ${crossed})
set_tests_properties(tools.LayersCanFail PROPERTIES
  PASS_REGULAR_EXPRESSION "^ctl/low/a.hpp:1: ctl/low/ may not use ctl/high/a.hpp\nMove .*\nfailed")

set_tests_properties(tools.BpfStack tools.Layers tools.LayersCanFail PROPERTIES LABELS tools)
