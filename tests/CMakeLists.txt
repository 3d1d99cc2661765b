find_package(GTest REQUIRED)
include(GoogleTest)

add_custom_target(unit_tests)

# gtpgw_tests(NAME LABEL DEPENDENCY...): the program NAME_tests, from the sources of the current folder. The target
# LABEL_tests builds it too.
function(gtpgw_tests name label)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE GTest::gmock GTest::gtest_main ${ARGN})
  add_dependencies(${label}_tests ${name}_tests)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
    PROPERTIES LABELS ${label} TIMEOUT 180)
endfunction()

# gtpgw_network_tests(NAME DEPENDENCY...): the same for tests on the harness, labelled NAME. CTest runs a whole suite in
# one process, so that its tests can share a gateway and one run of tshark. The variable `suites_in_tc` may hold the
# pattern for harness/suites.cmake.
function(gtpgw_network_tests name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE gtpgw_harness GTest::gmock ${ARGN})
  add_dependencies(${name}_tests gtpctl)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/${name}_suites.cmake)
  file(GENERATE OUTPUT ${script} CONTENT
    "include(\"${CMAKE_CURRENT_FUNCTION_LIST_DIR}/harness/suites.cmake\")
add_suites(\"$<TARGET_FILE:${name}_tests>\" ${name} \"${suites_in_tc}\")\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${script})
endfunction()

add_subdirectory(harness)
add_subdirectory(unit)
add_subdirectory(monitor)
add_subdirectory(datapath)
add_subdirectory(rules)
add_subdirectory(nat)
add_subdirectory(system)
add_subdirectory(pfcp)
add_subdirectory(cores)
add_subdirectory(cluster)
add_subdirectory(survival)
add_subdirectory(fuzz)
add_subdirectory(ran)
add_subdirectory(docs)
