# shellcheck shell=bash
# The build trees. tools/build, tools/test and tools/lint share one.

# configure [CMAKE_OPTION...]
configure() {
    local tool
    for tool in cmake ninja clang-19 mold; do
        command -v "$tool" >/dev/null || die "$tool is missing: run sudo tools/setup"
    done
    # A tree that exists keeps its generator, compiler and build type, so that a developer's choices last.
    if [[ ! -f $BUILD_DIR/CMakeCache.txt ]]; then
        set -- -G Ninja -DCMAKE_BUILD_TYPE=Release -DCMAKE_C_COMPILER=clang-19 -DCMAKE_CXX_COMPILER=clang++-19 \
            -DCMAKE_EXE_LINKER_FLAGS=-fuse-ld=mold -DCMAKE_UNITY_BUILD=ON "$@"
    fi
    cmake -S "$ROOT" -B "$BUILD_DIR" --log-level=WARNING "$@" >/dev/null
}

# Makes what the sources include, and compiles none of them.
generate_headers() {
    ninja -C "$BUILD_DIR" -t targets all | grep -o '^cmake_object_order_depends_target_[^:]*' |
        xargs ninja --quiet -C "$BUILD_DIR"
}

# configure_sanitized OPTIMISATION: a tree for the unit tests and the fuzzers, under ASan and UBSan.
configure_sanitized() {
    local flags="-D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all"
    configure -DCMAKE_BUILD_TYPE=Sanitize -DGTPGW_TESTS=ON -DGTPGW_FUZZ=ON "-DCMAKE_CXX_FLAGS=$1 -gline-tables-only $flags"
}

# After sudo, the owner of the checkout can still rebuild or delete what root made in it.
return_build_to_user() {
    if ((EUID == 0)) && [[ -d $BUILD_DIR && -n ${SUDO_UID-} && $(stat -c %u "$ROOT") == "$SUDO_UID" ]]; then
        chown -R --no-dereference --from=0 --reference="$ROOT" "$BUILD_DIR"
    fi
}
