# The demo and the benchmark are tests too: each fails unless its traffic is delivered. No time is judged.
add_test(NAME tools.Demo COMMAND ${CMAKE_CURRENT_LIST_DIR}/demo)
add_test(NAME tools.Bench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --sessions 100 --rounds 1)
add_test(NAME tools.HandoverDemo COMMAND ${CMAKE_COMMAND} -E env MOVES=50 ${CMAKE_CURRENT_LIST_DIR}/demo handover)
add_test(NAME tools.RanBench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --only ran --rounds 1)
set_tests_properties(tools.Demo tools.Bench tools.HandoverDemo tools.RanBench PROPERTIES LABELS tools TIMEOUT 300
  ENVIRONMENT GTPCTL=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl SKIP_REGULAR_EXPRESSION "needs root: run it with sudo")

add_test(NAME tools.BpfStack COMMAND /usr/bin/python3 ${CMAKE_CURRENT_LIST_DIR}/lib/bpf_stack.py
  ${PROJECT_BINARY_DIR}/bpf/gtpgw.bpf.o ${PROJECT_BINARY_DIR}/bpf/ran.bpf.o)
set_tests_properties(tools.BpfStack PROPERTIES LABELS tools)
