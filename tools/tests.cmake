# The demo and the benchmark are tests too: each fails unless its traffic is delivered. No time is judged.
add_test(NAME tools.Demo COMMAND ${CMAKE_CURRENT_LIST_DIR}/demo)
add_test(NAME tools.Bench COMMAND ${CMAKE_CURRENT_LIST_DIR}/bench --sessions 100 --rounds 1)
set_tests_properties(tools.Demo tools.Bench PROPERTIES LABELS tools TIMEOUT 300
  ENVIRONMENT GTPCTL=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl SKIP_REGULAR_EXPRESSION "needs root: run it with sudo")

add_test(NAME tools.BpfStack COMMAND /usr/bin/python3 ${CMAKE_CURRENT_LIST_DIR}/lib/bpf_stack.py
  ${PROJECT_BINARY_DIR}/bpf/gtpgw.bpf.o ${PROJECT_BINARY_DIR}/bpf/ran.bpf.o)
set_tests_properties(tools.BpfStack PROPERTIES LABELS tools)
