# Runs at installation, when the prefix is known and gtpctl can describe itself.
cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")
cmake_path(ABSOLUTE_PATH datadir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")

function(gtpgw_install_text path text)
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  file(WRITE "$ENV{DESTDIR}${path}" "${text}")
  file(CHMOD "$ENV{DESTDIR}${path}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${path}" PARENT_SCOPE)
endfunction()

execute_process(COMMAND "${gtpctl}" manual OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
gtpgw_install_text("${datadir}/man/man8/gtpctl.8" "${text}")
execute_process(COMMAND "${gtpctl}" completion OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
gtpgw_install_text("${datadir}/bash-completion/completions/gtpctl" "${text}")

file(READ "${CMAKE_CURRENT_LIST_DIR}/gtpgw.service.in" unit)
set(instance default)
string(CONFIGURE "${unit}" text @ONLY)
gtpgw_install_text("${CMAKE_INSTALL_PREFIX}/lib/systemd/system/gtpgw.service" "${text}")
set(instance %i)
string(CONFIGURE "${unit}" text @ONLY)
gtpgw_install_text("${CMAKE_INSTALL_PREFIX}/lib/systemd/system/gtpgw@.service" "${text}")
