# One CTest test for each *_test.py. The script `run` gives it namespaces of its own.
file(GLOB modules CONFIGURE_DEPENDS *_test.py)
foreach(module IN LISTS modules)
  cmake_path(GET module STEM name)
  string(REGEX REPLACE "_test$" "" suite ${name})
  add_test(NAME pfcp.${suite} COMMAND ${CMAKE_CURRENT_LIST_DIR}/run ${name})
  set_tests_properties(pfcp.${suite} PROPERTIES LABELS pfcp TIMEOUT 300 SKIP_RETURN_CODE 77
    ENVIRONMENT_MODIFICATION GTPGW_BUILT_GTPCTL=set:${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl)
endforeach()
