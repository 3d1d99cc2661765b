# Programs on the base-station library's public API, for tools/demo and tools/bench.
foreach(program handover bench)
  file(GLOB sources CONFIGURE_DEPENDS ${program}/*.cpp)
  add_executable(ran-${program} ${sources})
  target_link_libraries(ran-${program} PRIVATE gtpgw_ran_xdp)
endforeach()
target_link_libraries(ran-handover PRIVATE gtpgw_client)
