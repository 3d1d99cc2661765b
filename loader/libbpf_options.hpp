#pragma once

#include <cstring>

namespace gtpgw::loader {

/// An empty libbpf options struct. libbpf refuses one whose padding is not zero, which neither an initialiser nor a
/// copy promises, so it is zeroed in place and stays there.
template <typename Options>
struct LibbpfOptions : Options {
    LibbpfOptions() {
        std::memset(static_cast<void*>(this), 0, sizeof(Options));
        this->sz = sizeof(Options);
    }
    LibbpfOptions(const LibbpfOptions&) = delete;
    LibbpfOptions& operator=(const LibbpfOptions&) = delete;
};

}  // namespace gtpgw::loader
