find_program(GTPGW_BPF_CLANG NAMES clang-19 clang-18 clang-17 clang-16 clang REQUIRED)
find_program(GTPGW_BPFTOOL NAMES bpftool PATHS /usr/sbin REQUIRED)

set(flags -O2 -g -target bpf -mcpu=v3 -std=gnu17 -Wall -Wextra $<$<BOOL:${GTPGW_WERROR}>:-Werror>
  -I${PROJECT_SOURCE_DIR}/include -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
  -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
set(generated ${CMAKE_CURRENT_BINARY_DIR})

# Linking with bpftool drops the DWARF and keeps the BTF.
add_custom_command(OUTPUT ${generated}/gtpgw.skel.h
  COMMAND ${GTPGW_BPF_CLANG} ${flags} -MD -MT ${generated}/gtpgw.skel.h -MF ${generated}/gtpgw.d
          -c ${CMAKE_CURRENT_SOURCE_DIR}/gtpgw.bpf.c -o ${generated}/gtpgw.debug.o
  COMMAND ${GTPGW_BPFTOOL} gen object ${generated}/gtpgw.bpf.o ${generated}/gtpgw.debug.o
  COMMAND ${GTPGW_BPFTOOL} gen skeleton ${generated}/gtpgw.bpf.o name gtpgw_bpf > ${generated}/gtpgw.skel.h
  DEPENDS gtpgw.bpf.c
  DEPFILE ${generated}/gtpgw.d
  COMMAND_EXPAND_LISTS
  COMMENT "Building the XDP program")
add_custom_target(gtpgw_skeleton_header DEPENDS ${generated}/gtpgw.skel.h)

add_library(gtpgw_skeleton INTERFACE)
add_dependencies(gtpgw_skeleton gtpgw_skeleton_header)
target_include_directories(gtpgw_skeleton SYSTEM INTERFACE $<BUILD_INTERFACE:${generated}>)
