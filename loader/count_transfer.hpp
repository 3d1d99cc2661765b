// Moving counts between the rows of two array maps, exactly once.
#pragma once

#include <cstdint>
#include <span>

#include <gtpgw/descriptor.hpp>

namespace gtpgw::loader {

/// A process can be killed between clearing one counter and adding to another. A BPF program cannot, so one is made
/// for the two layouts at hand.
class CountTransfer {
public:
    /// Where one 64-bit counter lies in the two maps' values.
    struct Offsets {
        std::uint32_t from = 0;
        std::uint32_t to = 0;
    };

    CountTransfer(int from_map, int to_map, std::span<const Offsets> counters);

    /// Clears the counters of one row, and adds what they held to those of the other.
    void move(std::uint32_t from_row, std::uint32_t to_row) const;

private:
    Descriptor program_;
};

}  // namespace gtpgw::loader
