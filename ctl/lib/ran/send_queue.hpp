// Datagrams on their way to the kernel, which gets each socket's in one call, and runs of them in one piece (GSO).
#pragma once

#include <memory>
#include <vector>

#include "ctl/net/datagrams.hpp"
#include "ctl/wire/gtpu.hpp"

namespace gtpgw::ran {

class SendQueue {
public:
    explicit SendQueue(bool offloads);

    [[nodiscard]] bool empty() const { return entries_.empty(); }
    [[nodiscard]] bool has_room() const;
    [[nodiscard]] std::uint64_t failures() const { return failures_; }

    /// `fits` says that the datagram is known to need no fragments.
    void push(int socket, const net::SocketAddress& to, std::uint8_t tos, bool fits, const wire::GtpuMessage& message);
    /// What a full socket does not take stays, in order.
    void flush();

private:
    enum class Fate : std::uint8_t { waiting, gone, blocked };
    struct Entry {
        net::SocketAddress to;
        int socket;
        std::uint32_t offset;
        std::uint32_t size;
        std::uint8_t tos;
        bool may_merge;
        Fate fate;
    };

    void flush_socket(int socket);
    void gather(int socket);
    [[nodiscard]] std::size_t run_length(std::size_t first) const;
    void add_message(std::size_t first, std::size_t count);
    void compact();

    bool offloads_;
    std::unique_ptr<std::uint8_t[]> bytes_;
    std::uint32_t used_ = 0;
    std::vector<Entry> entries_;
    std::uint64_t failures_ = 0;

    // One socket's share, as the kernel takes it.
    std::vector<Entry*> chosen_;
    std::vector<iovec> pieces_;
    std::vector<net::ControlBuffer> controls_;
    std::vector<mmsghdr> messages_;
};

}  // namespace gtpgw::ran
