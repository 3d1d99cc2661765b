cmake_minimum_required(VERSION 3.25)
project(gtpgw VERSION 0.1.0 DESCRIPTION "A GTP-U gateway on XDP" LANGUAGES C CXX)

option(GTPGW_TESTS "Build the tests" ON)
option(GTPGW_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
# -O3 takes longer to build, and the packets are not handled here.
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# In a unity build, a batch parses the library headers once. Larger ones would leave a core idle at the end.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

# Designated initialisers leave members at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers $<$<BOOL:${GTPGW_WERROR}>:-Werror>)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)

# gtpgw_library(NAME DEPENDENCY...): the static library gtpgw_NAME, from the sources of the current folder.
function(gtpgw_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(gtpgw_${name} STATIC ${sources})
  target_include_directories(gtpgw_${name} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_link_libraries(gtpgw_${name} PUBLIC ${ARGN})
endfunction()

add_subdirectory(bpf)
add_subdirectory(loader)
add_subdirectory(ctl)
add_subdirectory(tools/gtpctl)
include(tools/packaging/install.cmake)
add_subdirectory(tools/ran)
if(GTPGW_TESTS)
  enable_testing()
  # Optimising the tests' own code takes longer than running it. The libraries under test stay as they ship.
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-O0>)
  add_subdirectory(tests)
  include(tools/tests.cmake)
endif()
