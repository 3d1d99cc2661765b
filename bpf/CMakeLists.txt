find_program(GTPGW_BPF_CLANG NAMES clang-19 clang-18 clang-17 clang-16 clang REQUIRED)
find_program(GTPGW_BPFTOOL NAMES bpftool PATHS /usr/sbin REQUIRED)

set(flags -O2 -g -target bpf -mcpu=v3 -std=gnu17 -Wall -Wextra -Wenum-conversion $<$<BOOL:${GTPGW_WERROR}>:-Werror>
  -I${PROJECT_SOURCE_DIR}/include -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
  -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|s390x)$")
  list(APPEND flags -DGTPGW_LOADS_KEEP_ORDER)
endif()
set(generated ${CMAKE_CURRENT_BINARY_DIR})

# skeleton(NAME): the target NAME_skeleton, which offers NAME.bpf.c as NAME.skel.h.
# Linking with bpftool drops the DWARF and keeps the BTF.
function(skeleton name)
  add_custom_command(OUTPUT ${generated}/${name}.skel.h
    COMMAND ${GTPGW_BPF_CLANG} ${flags} -MD -MT ${generated}/${name}.skel.h -MF ${generated}/${name}.d
            -c ${CMAKE_CURRENT_SOURCE_DIR}/${name}.bpf.c -o ${generated}/${name}.debug.o
    COMMAND ${GTPGW_BPFTOOL} gen object ${generated}/${name}.bpf.o ${generated}/${name}.debug.o
    COMMAND ${GTPGW_BPFTOOL} gen skeleton ${generated}/${name}.bpf.o name ${name}_bpf > ${generated}/${name}.skel.h
    DEPENDS ${name}.bpf.c
    DEPFILE ${generated}/${name}.d
    COMMAND_EXPAND_LISTS
    COMMENT "Building the BPF object ${name}")
  add_custom_target(${name}_skeleton_header DEPENDS ${generated}/${name}.skel.h)

  add_library(${name}_skeleton INTERFACE)
  add_dependencies(${name}_skeleton ${name}_skeleton_header)
  target_include_directories(${name}_skeleton SYSTEM INTERFACE $<BUILD_INTERFACE:${generated}>)
endfunction()

skeleton(gtpgw)
skeleton(tc)
skeleton(ran)
skeleton(redirects)
