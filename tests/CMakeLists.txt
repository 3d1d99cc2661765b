find_package(GTest REQUIRED)
include(GoogleTest)

# gtpgw_tests(NAME LABEL DEPENDENCY...): the program NAME_tests, from the sources of the current folder.
function(gtpgw_tests name label)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE GTest::gmock GTest::gtest_main ${ARGN})
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
    PROPERTIES LABELS ${label} TIMEOUT 180)
endfunction()

add_subdirectory(harness)
add_subdirectory(unit)
add_subdirectory(datapath)
add_subdirectory(system)
