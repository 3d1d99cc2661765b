# Each source is one target of libFuzzer, which tools/fuzz builds and runs. Other builds only compile them, so that they
# keep up with the code.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
set(libraries gtpgw_api gtpgw_pfcp GTest::gtest)

if(NOT GTPGW_FUZZ)
  add_library(fuzz_targets OBJECT ${sources})
  target_link_libraries(fuzz_targets PRIVATE ${libraries})
  set_target_properties(fuzz_targets PROPERTIES UNITY_BUILD OFF)
  return()
endif()

foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(fuzz_${name} ${source})
  file(STRINGS ${source} beyond_wire REGEX "#include \"(ctl/(api|client|core|pfcp)|tests/unit)/")
  if(beyond_wire)
    target_link_libraries(fuzz_${name} PRIVATE ${libraries})
  else()
    target_link_libraries(fuzz_${name} PRIVATE gtpgw_wire)
  endif()
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endforeach()
