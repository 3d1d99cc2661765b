#pragma once

#include <cstring>

namespace gtpgw::loader {

/// An empty libbpf options struct. libbpf refuses one whose padding is not zero, which an initialiser does not promise.
template <typename Options>
Options libbpf_options() {
    Options options;
    std::memset(&options, 0, sizeof options);
    options.sz = sizeof options;
    return options;
}

}  // namespace gtpgw::loader
