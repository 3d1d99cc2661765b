# Real cores. Each test skips unless the environment says where its core was built; `run` gives it namespaces of its own.
foreach(module open5gs_suites open5gs_test free5gc_test)
  string(REGEX REPLACE "_test$" "" name ${module})
  add_test(NAME cores.${name} COMMAND ${CMAKE_CURRENT_LIST_DIR}/run ${module})
  set_tests_properties(cores.${name} PROPERTIES LABELS cores TIMEOUT 1800 SKIP_RETURN_CODE 77 RUN_SERIAL TRUE
    ENVIRONMENT_MODIFICATION GTPGW_BUILT_GTPCTL=set:${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl)
endforeach()

# open5gs_suites.py compiles its own copy. This one gets the compiler's warnings and the linter.
add_library(cores_preload OBJECT preload.c)
set_target_properties(cores_preload PROPERTIES UNITY_BUILD OFF) # So that the linter finds its flags, which are C's.
