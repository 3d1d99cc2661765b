# The package for find_package(gtpgw): the public libraries, and the static libraries that they link.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gtpgw)
set(exported "")

# gtpgw_export(SET LIBRARY...): installs the libraries, with those of ours that they link and no earlier set has.
# gtpgwConfig.cmake finds the foreign ones.
function(gtpgw_export set)
  set(pending ${ARGN})
  set(members "")
  add_dependencies(gtpctl ${ARGN})
  while(pending)
    list(POP_FRONT pending library)
    if(library IN_LIST exported OR library IN_LIST members)
      continue()
    endif()
    list(APPEND members ${library})
    string(REPLACE gtpgw_ "" short_name ${library})
    set_target_properties(${library} PROPERTIES EXPORT_NAME ${short_name})
    target_compile_features(${library} INTERFACE cxx_std_20)

    get_property(links TARGET ${library} PROPERTY INTERFACE_LINK_LIBRARIES)
    # No public header includes it, and it leaves nothing to link.
    list(TRANSFORM links REPLACE "^(nlohmann_json::.*)$" "$<BUILD_INTERFACE:\\1>")
    set_property(TARGET ${library} PROPERTY INTERFACE_LINK_LIBRARIES ${links})
    string(REGEX MATCHALL "gtpgw_[a-z_]+" ours "${links}")
    list(APPEND pending ${ours})
  endwhile()
  install(TARGETS ${members} EXPORT ${set} COMPONENT dev INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT ${set} NAMESPACE gtpgw:: DESTINATION ${package_dir} COMPONENT dev)
  set(exported ${exported} ${members} PARENT_SCOPE)
endfunction()

gtpgw_export(gtpgwTargets gtpgw_client gtpgw_ran)
gtpgw_export(gtpgwXdpTargets gtpgw_ran_xdp)

write_basic_package_version_file(gtpgwConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(DIRECTORY include/gtpgw TYPE INCLUDE COMPONENT dev)
install(FILES ${CMAKE_CURRENT_LIST_DIR}/gtpgwConfig.cmake ${PROJECT_BINARY_DIR}/gtpgwConfigVersion.cmake
  DESTINATION ${package_dir} COMPONENT dev)
