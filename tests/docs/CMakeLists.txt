# One CTest test for each *_test.py.
file(GLOB modules CONFIGURE_DEPENDS *_test.py)
foreach(module IN LISTS modules)
  cmake_path(GET module STEM name)
  string(REGEX REPLACE "_test$" "" suite ${name})
  add_test(NAME docs.${suite} COMMAND /usr/bin/python3 -B ${module})
  set_tests_properties(docs.${suite} PROPERTIES LABELS docs TIMEOUT 300 SKIP_REGULAR_EXPRESSION "OK \\(skipped="
    ENVIRONMENT_MODIFICATION GTPGW_BUILT_GTPCTL=set:${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl)
endforeach()
