// Takes datagrams and ICMP errors from a UDP socket, in batches, and hands them to the engine.
#pragma once

#include <sys/socket.h>

#include <memory>

#include "ctl/ran/network.hpp"
#include "ctl/ran/sockets.hpp"

namespace gtpgw::ran {

class Engine;

/// Each method returns whether the socket may have more. The listener may close the socket meanwhile.
class Receiver {
public:
    Receiver();

    bool take_datagrams(int socket, LocalId local, Engine& engine);
    bool take_errors(int socket, LocalId local, Engine& engine);

private:
    static constexpr std::size_t kBatch = 64;
    /// Holds what GRO has merged. The odd part keeps the buffers from sharing cache sets.
    static constexpr std::size_t kBufferSize = 0x10000 + 320;

    struct Slot {
        SocketName from;
        iovec buffer;
        alignas(cmsghdr) std::array<std::uint8_t, 128> control;
    };

    /// Returns how many messages it has read, or -1.
    int read(int socket, int flags);

    std::unique_ptr<std::uint8_t[]> buffers_;
    std::array<Slot, kBatch> slots_{};
    std::array<mmsghdr, kBatch> messages_{};
    std::size_t used_ = kBatch;  ///< Messages whose lengths the kernel has overwritten.
};

}  // namespace gtpgw::ran
